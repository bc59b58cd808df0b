from ainvstore.cli import main

main()
