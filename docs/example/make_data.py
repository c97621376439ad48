"""Write the whole example into a folder: the files kept here, and an input for every other command in the manual."""

import argparse
from pathlib import Path

from gapwalk.simulate.dataset import write_example

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    write_example(folder)
