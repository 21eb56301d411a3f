#!/bin/sh
# Snakemake's commands for PBS, LSF and SGE. config.yaml beside this file calls them:
#   queue.sh submit SCHEDULER MINUTES MEGABYTES CORES SCRIPT     prints the job's id
#   queue.sh status SCHEDULER ID                                 prints running, success or failed

# ---- Your site's options for qsub or bsub, such as "-q long -A my_project". ----
OPTIONS=""

set -eu
action=$1 scheduler=$2
shift 2
notes=.snakemake/queue # for each job: the scheduler's log, and files that say how it stands
mkdir -p $notes

send() { # SCRIPT; prints the id
    time=$(printf %d:%02d $((minutes / 60)) $((minutes % 60)))
    case $scheduler in
    pbs) # Torque wants: -l nodes=1:ppn=$cores,mem=${megabytes}mb
        qsub -V -N depsim -j oe -o "$PWD/$notes/" -l "walltime=$time:00" \
            -l "select=1:ncpus=$cores:mem=${megabytes}mb" $OPTIONS "$1" ;;
    lsf)
        bsub -J depsim -o "$PWD/$notes/%J.log" -W "$time" -n "$cores" -M "${megabytes}MB" \
            -R "span[hosts=1] rusage[mem=${megabytes}MB]" $OPTIONS <"$1" |
            sed -n 's/^Job <\([0-9]*\)>.*/\1/p' ;;
    sge) # more than one core needs your site's parallel environment: -pe smp $cores
        qsub -terse -V -N depsim -S /bin/sh -j y -o "$PWD/$notes/" -l "h_rt=$time:00" \
            -l "mem_free=${megabytes}M" $OPTIONS "$1" ;;
    *) echo "the scheduler must be pbs, lsf or sge, not $scheduler" >&2 ;;
    esac
}

unfinished() { # prints each such job's number, and if it is stuck; fails if the scheduler does not answer
    case $scheduler in
    lsf) listing=$(bjobs -w 2>&1) || [ "$listing" = "No unfinished job found" ] || return ;;
    *) listing=$(qstat -u "$(id -un)") || return ;;
    esac
    # Torque goes on listing a job that has ended, in the state C.
    # SGE never starts a job whose state has an E, as Eqw has.
    echo "$listing" | awk -v scheduler="$scheduler" '$1 ~ /^[0-9]/ && $(NF - 1) != "C" {
        sub(/[^0-9].*/, "", $1)
        print $1 (scheduler == "sge" && $5 ~ /E/ ? " stuck" : "")
    }'
}

submit() {
    minutes=$1 megabytes=$2 cores=$3
    script=$(mktemp "$PWD/$notes/job.XXXXXXXX")
    {
        echo '#!/bin/sh'
        # A warning of the time limit goes to all of a job's processes. Those around the simulation
        # must outlive it, or the job would end before the simulation has saved.
        echo "trap '' USR1 USR2 XCPU"
        # A job that is killed leaves no word, so it leaves one when it succeeds.
        printf '/bin/sh %s && touch %s\n' "$(quoted "$4")" "$(quoted "$script.ok")"
    } >"$script"
    id=$(send "$script" | grep -E '^[0-9]+(\.[^ ]*)?$' | tail -n 1)
    [ -n "$id" ] || { rm "$script" && exit 1; }
    echo "$script" >"$notes/${id%%.*}.seen"
    echo "$id"
}

status() {
    number=${1%%.*}
    seen=$notes/$number.seen gone=$notes/$number.gone
    read -r script <"$seen"
    if [ -e "$script.ok" ]; then
        conclude success
    fi
    # The scheduler is asked once for all jobs: only if this one has had its answer already.
    if ! [ $notes/unfinished -nt "$seen" ]; then
        unfinished >$notes/listing || { echo running && exit; }
        mv $notes/listing $notes/unfinished
    fi
    touch "$seen"
    if grep -qx "$number" $notes/unfinished; then
        rm -f "$gone"
    elif grep -qx "$number stuck" $notes/unfinished; then
        qstat -j "$number" >>"$notes/$number.error" 2>&1 || true # it has the reason
        if qdel "$number" >/dev/null 2>&1; then conclude failed; fi
    elif [ -e "$gone" ]; then
        conclude failed
    else
        touch "$gone" # its word of success may still be on its way
    fi
    echo running
}

conclude() {
    rm -f "$script" "$script.ok" "$seen" "$gone"
    echo "$1"
    exit
}

quoted() { printf "'%s'" "$(printf %s "$1" | sed "s/'/'\\\\''/g")"; }

case $action in
submit) submit "$@" ;;
status) (status "$@") || echo running ;; # any other answer would end the campaign
esac
