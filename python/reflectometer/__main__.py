from reflectometer.cli import main

main()
