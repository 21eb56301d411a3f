"""The workflow and the configs that ship with the package, and a study folder that uses them."""

import shutil
from pathlib import Path

from depsim.errors import DepsimError, require

# It includes the workflow and does not copy it, so that an upgrade reaches every study.
_SNAKEFILE = """from depsim.workflow.study_folder import shipped


include: str(shipped() / "workflow" / "Snakefile")


rule default:
    localrule: True
    input:
        rules.all.input,
"""


def shipped() -> Path:
    """The folder with workflow/, config/ and profiles/: in the package, or in a checkout."""
    packaged = Path(__file__).parents[1] / "shipped"
    return packaged if packaged.is_dir() else Path(__file__).parents[3]


def create(folder: Path) -> None:
    taken = [
        name for name in ("Snakefile", "config", "profiles", "slurm") if (folder / name).exists()
    ]
    require(not taken, f"{folder} already has {', '.join(taken)}; choose another folder")
    try:
        for name in ("config", "profiles"):
            shutil.copytree(shipped() / name, folder / name, copy_function=shutil.copyfile)
        (folder / "Snakefile").write_text(_SNAKEFILE)
        # Snakemake does not look for `--profile slurm` under profiles/.
        (folder / "slurm").symlink_to("profiles/slurm")
    except OSError as error:
        raise DepsimError(f"cannot make {folder}: {error}") from error
