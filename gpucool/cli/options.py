"""The arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Source = Annotated[str, typer.Argument(metavar="SETUP", help="A setup file, a results file, or an example's name.")]
Atoms = Annotated[float | None, option("How many atoms.", metavar="N")]
Backend = Annotated[str | None, option("auto, cuda, cpu, cupy or numpy.")]
Dtype = Annotated[str | None, option("float64, float32, or auto: float32 where a GPU gains by it and it is enough.")]
Seed = Annotated[int | None, option("The same seed gives the same atoms.")]
Threads = Annotated[int | None, option("At most this many cores.")]
Set = Annotated[list[str] | None, option('Replace a value, as in "beam.x.power=5 mW".', "--set", metavar="KEY=VALUE")]
Force = Annotated[bool, option("Replace files that exist.", "--force")]
Json = Annotated[bool, option("Print one JSON object.", "--json")]
Scheduler = Annotated[str | None, option("Run on the Dask cluster at this address.", metavar="ADDRESS")]
Picture = Annotated[Path | None, option("Draw a picture.", "--plot", metavar="FILE.png")]
PictureOut = Annotated[Path | None, option("By default, the input's name with .png.", "--out", metavar="FILE.png")]
SetupOrMap = Annotated[
    str, typer.Argument(metavar="SETUP|MAP", help="A setup file, a results file, an example's name, or a field map.")
]
LengthUnit = Annotated[str | None, option("A map's unit of length, if it states none.", metavar="UNIT")]
FieldUnit = Annotated[str | None, option("A map's unit of field, if it states none.", metavar="UNIT")]
Columns = Annotated[str | None, option('A map\'s columns, as in "z,Bz" or "r=0,z=1,Br=2,Bz=3".', metavar="LIST")]
Decimal = Annotated[str | None, option('A map\'s decimal mark, "." or ",".', metavar="MARK")]
Sheet = Annotated[str | None, option("The sheet of a workbook that holds the map.", metavar="NAME")]
AxisOrder = Annotated[str | None, option("How a map's array is indexed, as in yxz.", metavar="ORDER")]
Resample = Annotated[str | None, option("Put a mesh on this many nodes along each axis.", metavar="N")]
Axis = Annotated[str | None, option("Which way a line or an (r, z) map runs.", metavar="x|y|z")]
FieldDirection = Annotated[str | None, option("Which way a map's one component points.", metavar="x|y|z")]
Results = Annotated[Path, typer.Argument(metavar="FILE.h5", help="What gpucool run --out wrote.")]
ResultsOrSetup = Annotated[
    str, typer.Argument(metavar="FILE.h5|SETUP", help="What gpucool run --out wrote; or a setup, which is run first.")
]
Along = Annotated[str | None, option('The direction, as in x, -z or "1,0,1".', metavar="DIRECTION")]
Through = Annotated[str | None, option('A point on the line, as in "0,0,5 mm".', metavar="POINT")]
Speeds = Annotated[str | None, option('As in "0:60 m/s", or with a number of points.', metavar="LOW:HIGH[:N]")]
