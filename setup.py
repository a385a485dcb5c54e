import runpy
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
EXPERIMENTS = ["matplotlib>=3.7", "scikit-learn>=1.3"]
GRAPHFRAMES = ["graphframes-py>=0.10", "typing_extensions>=4.4"]  # It needs that, undeclared.

setup(
    name="fairjudge-spark",
    version=runpy.run_path(str(HERE / "fairjudge_spark" / "_version.py"))["__version__"],
    description="Find unfair raters, unreliable ratings and true product quality with Spark",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    packages=find_packages(include=["fairjudge_spark", "fairjudge_spark.*"]),
    package_data={"fairjudge_spark": ["py.typed", "report/page/*"]},
    python_requires=">=3.10",
    install_requires=[
        "pyspark>=3.5,<5",
        "numba>=0.59",
        "numpy>=1.24",
        "pandas>=2.2,<3",  # This floor and the next are what PySpark 4.2 and 4.3 ask for.
        "pyarrow>=18",
        "scipy>=1.10",
        "tomli>=2; python_version < '3.11'",
    ],
    extras_require={
        "delta": ["delta-spark>=3.2"],
        "experiments": EXPERIMENTS,
        "graphframes": GRAPHFRAMES,
        "notebook": ["ipykernel", "nbclient"],
        "test": [
            *EXPERIMENTS,
            *GRAPHFRAMES,
            "chispa",
            "hypothesis",
            "import-linter",
            "mypy",
            "playwright",
            "psutil",
            "pyspark[connect]",
            "pytest",
            "pytest-xdist",
            "ruff",
        ],
    },
    entry_points={"console_scripts": ["fairjudge = fairjudge_spark.cli.main:main"]},
)
