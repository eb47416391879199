#!/usr/bin/env bash
# Installs pinned requirements and this checkout in .venv, unless that has been done.
# usage, from the top of the checkout: workflow/set-up.sh REQUIREMENTS
set -euo pipefail

requirements=$1
# Held during an installation, and not empty until it has finished.
lock=.venv.lock
stamp=.venv/installed-$requirements
place=.venv/installed-at
mark=.venv/made-by-set-up
# A link to HOST:PID of the installation under way. Lustre and NFS may keep flock within each node,
# but of several nodes only one can make a link.
claim=.venv/installing

say() { echo "set-up: $*" >&2; }
fail() { say "$@"; exit 1; }

is_new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2> /dev/null; }

# Each candidate is run, since pyenv's shims exist for versions that are not selected.
find_python() {
    local candidate
    for candidate in python3.12 python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[23]*/bin/python3 \
        python3 python3.14 python; do
        if is_new_enough "$candidate"; then
            "$candidate" -c 'import sys; print(sys._base_executable)'
            return
        fi
    done
    echo 3.12 # uv downloads it.
}

find_uv() {
    local candidate
    for candidate in uv .venv/installer/bin/uv; do
        command -v "$candidate" && return
    done
    for candidate in "$python" python3 python; do
        if "$candidate" -m pip --version &> /dev/null; then
            # A user's own settings for where pip may install do not apply to this private copy.
            PIP_ROOT_USER_ACTION=ignore PIP_USER=0 PIP_REQUIRE_VIRTUALENV=0 PIP_REQUIRE_VENV=0 \
                env -u PIP_PREFIX -u PIP_ROOT "$candidate" -m pip install --quiet \
                --target .venv/installer uv >&2 ||
                fail "pip could not install uv, for the reason above. Mend that, or install uv yourself."
            echo .venv/installer/bin/uv
            return
        fi
    done
    fail "found neither uv nor pip. Install one (on Debian or Ubuntu: apt-get install python3-pip)."
}

# After an upgrade of the system's Python, the link to it no longer finds the packages.
finds_packages() {
    .venv/bin/python -I -c 'import sys; sys.exit("site-packages" not in str(sys.path))' 2> /dev/null
}

# An environment cannot be moved, and an interrupted installation may have left half a package.
is_sound() { [[ ! -s $lock ]] && finds_packages && [[ ! -e $place || $(< "$place") == "$(pwd -P)" ]]; }

is_ours() { [[ -e $mark || -e $place || -d .venv/installer || ! -L .venv && -z $(ls -A .venv 2> /dev/null) ]]; }

is_current() { is_sound && [[ -e $stamp && $(< "$stamp") == "$wanted" ]]; }

take_claim() {
    local owner
    if ! ln -sn "$HOSTNAME:$$" "$claim" 2> /dev/null; then
        owner=$(readlink "$claim") || fail "cannot make the link $claim. Check that .venv is writable."
        if [[ ${owner%:*} != "$HOSTNAME" ]] || { ! $has_lock && kill -0 "${owner##*:}" 2> /dev/null; }; then
            fail "process ${owner##*:} on ${owner%:*} is installing in .venv. Run this again once it has" \
                "finished. If it was killed, delete $claim first."
        fi
        ln -sfn "$HOSTNAME:$$" "$claim"
    fi
    trap 'rm -f "$claim"' EXIT
}

# Another node may lack this Python, or mount the checkout elsewhere, while a run there uses .venv.
spare_remote_runs() {
    local record
    for record in .snakemake/locks/*.run; do
        if [[ -e .venv/pyvenv.cfg && -e $record && $(< "$record") != "$HOSTNAME" ]]; then
            fail ".venv does not work here, but a run on $(< "$record") may be using it." \
                "If that run has ended, delete .venv."
        fi
    done
}

# All the requirements files share .venv, so installing one can undo the pins of another.
wanted=$(cat requirements*.txt pyproject.toml | cksum)
is_current && exit

[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "DOLFINx has a wheel only for Linux on x86_64. Use environment.yml: see docs/install.md."

exec 9>> "$lock"
has_lock=true
if ! flock --nonblock 9; then
    say "waiting for another installation to finish"
    flock 9 || { has_lock=false && say "this file system has no locks; going on without"; }
fi

is_ours ||
    fail ".venv was not made by this script, and is left as it is. Move it away, or install into it" \
        "yourself with 'pip install --editable .' and use 'stokesmethods run' in place of ./run."

mkdir -p .venv
: > "$mark"
take_claim
is_current && exit

say "installing $requirements in .venv"
if ! is_sound; then
    spare_remote_runs
    echo unfinished > "$lock"
    # The mark stays, so that a removal which is cut short can go on.
    find .venv/ -mindepth 1 -maxdepth 1 ! -name "${mark##*/}" ! -name "${claim##*/}" -exec rm -rf {} +
fi
python=$(find_python)
uv=$(find_uv)
[[ -e .venv/pyvenv.cfg ]] || "$uv" venv --quiet --allow-existing --python "$python" .venv
echo unfinished > "$lock"
"$uv" pip install --quiet --python .venv --requirements "$requirements" --editable . ||
    fail "the installation failed. Run this again once the cause above is gone."
# A third of the libraries' source is their own tests. A file that does not compile is no loss here.
.venv/bin/python -W ignore -m compileall -qq -j 4 -x /tests/ .venv/lib || true
.venv/bin/python -m compileall -q src
pwd -P > "$place"
for other in .venv/installed-requirements*; do
    [[ -e $other && $(< "$other") == "$wanted" ]] || rm -f "$other"
done
echo "$wanted" > "$stamp"
: > "$lock"
