from swmmopt.cli import main

main(prog_name="swmmopt")
