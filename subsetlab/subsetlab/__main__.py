from subsetlab.cli import main

main()
