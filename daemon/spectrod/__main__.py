from spectrod.cli import main

main()
