# Steps that run side by side. The script that sources this fails if any does, and $scratch is removed.
set -m # a process group for each step, so that it can be ended whole
declare -A running=()
failed=()
times=$scratch/times
: >"$times"

# start NAME COMMAND...
start() {
    local name=$1 began=$SECONDS
    shift
    (
        trap 'printf "%-16s %5d s, from %d s\n" "$name" $((SECONDS - began)) "$began" >>"$times"' EXIT
        ("$@")
    ) </dev/null >"$scratch/$name.log" 2>&1 &
    running[$name]=$!
}

# finish NAME...: waits for each, and prints its output.
finish() {
    local name verdict
    for name; do
        verdict=passed
        wait "${running[$name]}" || { verdict=FAILED && failed+=("$name"); }
        unset "running[$name]"
        echo "=== $name $verdict, at $SECONDS s"
        cat "$scratch/$name.log"
    done
}

# need NAME...: `finish`, for steps without which there is no going on.
need() {
    local before=${#failed[@]}
    finish "$@"
    [ ${#failed[@]} -eq "$before" ] || exit 1
}

conclude() {
    local status=$? name
    for name in "${!running[@]}"; do
        kill -- "-${running[$name]}" 2>/dev/null || true
        echo "=== $name stopped"
        cat "$scratch/$name.log"
    done
    echo "=== $SECONDS s in all"
    cat "$times"
    rm -rf "$scratch"
    [ ${#failed[@]} -eq 0 ] || { echo "Failed: ${failed[*]}" && exit 1; }
    exit "$status"
}
trap conclude EXIT
trap 'exit 130' INT TERM
