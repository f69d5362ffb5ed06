from v2vopt.cli import main

if __name__ == "__main__":
    main(prog_name="v2vopt")
