"""qsub, qstat, qdel, bsub, bjobs and bkill, with the answers of PBS, LSF or SGE.

    stand_in_queue.py FOLDER SCHEDULER COMMAND [ARGUMENTS]

A job is a process group. FOLDER holds its arguments and process id, and while there is a file
`away` in it, no command is answered. While there is a file `Eqw`, SGE shows that state.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

folder, scheduler, command, *arguments = sys.argv[1:]
folder = Path(folder)
ACCEPTED = {
    "pbs": "{}.server.site",
    "lsf": "Job <{}> is submitted to default queue <normal>.",
    "sge": "{}",
}
HEADS = {
    "pbs": "\nserver.site:\nJob ID Username Queue Jobname SessID NDS TSK Memory Time S Time\n---",
    "lsf": "JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME",
    "sge": "job-ID prior name user state submit/start at queue slots ja-task-ID\n------",
}
ROWS = {
    "pbs": "{}.server* me workq depsim 4711 1 1 750mb 00:06 R 00:00",
    "lsf": "{} me RUN normal login node1 depsim Jan  1 10:00",
    "sge": "   {} 0.55500 depsim me r 01/01/2030 10:00:00 all.q@node1 1",
}

if (folder / "away").exists():
    with (folder / "away").open("a") as calls:
        calls.write(".")
    sys.exit("cannot connect to server")
if command in ("qsub", "bsub"):
    number = 101 + len(list(folder.glob("*.job")))
    script = folder / f"{number}.sh"
    script.write_text(sys.stdin.read() if command == "bsub" else Path(arguments[-1]).read_text())
    with (folder / f"{number}.log").open("w") as log:
        job = subprocess.Popen(
            ["sh", "-c", 'trap : USR2; sh "$0"; touch "$1"', script, folder / f"{number}.ended"],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd="/",
            start_new_session=True,
        )
    (folder / f"{number}.job").write_text(f"{job.pid} {' '.join(arguments)}")
    print(f"Welcome. You have 3 projects.\n{ACCEPTED[scheduler].format(number)}")
elif command == "qstat" and "-j" in arguments:
    print("error reason 1: can't chdir to the study")
elif command in ("qstat", "bjobs"):
    if (folder / "Eqw").exists():
        ROWS["sge"] = "   {} 0.55500 depsim me Eqw 01/01/2030 10:00:00   1"
    jobs = [job.stem for job in folder.glob("*.job") if not job.with_suffix(".ended").exists()]
    if jobs:
        print(HEADS[scheduler], *map(ROWS[scheduler].format, jobs), sep="\n")
    elif scheduler == "lsf":
        sys.exit("No unfinished job found")
else:
    for number in (argument.partition(".")[0] for argument in arguments):
        os.killpg(int((folder / f"{number}.job").read_text().split()[0]), signal.SIGKILL)
        (folder / f"{number}.ended").touch()
