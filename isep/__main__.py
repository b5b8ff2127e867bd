from isep.cli import main

main()
