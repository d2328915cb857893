# Sourced by the scripts beside it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# What is slow to install is kept here from run to run. Delete the folder to get the newest versions.
platforms=${GEOFAP_PLATFORMS:-${XDG_CACHE_HOME:-$HOME/.cache}/geofap-platforms}
mkdir -p "$platforms"

# once NAME RECIPE COMMAND...: has the command make $platforms/NAME anew, unless it was finished before
# by the same RECIPE, which is any text.
once() {
    local folder=$platforms/$1 recipe=$2
    shift 2
    (
        flock 8
        [ "$(cat "$folder/.recipe" 2>/dev/null)" != "$recipe" ] || exit 0
        rm -rf "$folder"
        "$@" 8>&-
        printf '%s\n' "$recipe" >"$folder/.recipe"
    ) 8>"$folder.once"
}

# It installs in seconds what takes pip minutes, and can install for another platform.
uv() {
    once uv uv python3 -m pip install --quiet --target "$platforms/uv" uv
    "$platforms/uv/bin/uv" --quiet "$@"
}

# Both package managers are called from steps that run side by side, so each waits its turn.
from_debian() {
    [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u)" != installed ] || return 0
    (
        flock 9
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    ) 9>"$platforms/apt.lock"
}

from_conda_forge() {
    local prefix=$1
    shift
    flock "$platforms/conda.lock" micromamba create --yes --quiet --root-prefix "$platforms/conda" \
        --prefix "$prefix" --override-channels --channel conda-forge "$@"
}
