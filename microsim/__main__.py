from microsim.cli.main import main

main()
