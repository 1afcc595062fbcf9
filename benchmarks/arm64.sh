#!/bin/sh
# Runs the kernels' tests and one `analyze` on an emulated Cortex-A72 (a Pi 4's core), and compares
# the result with this machine's. For Debian 12 or later on x86-64, with capwatch[dev] on PATH.
# It needs no root and installs nothing: about 1 GB goes into WORK_DIR, and is reused next time.
#
# usage: sh benchmarks/arm64.sh WORK_DIR [PYTEST_ARGUMENT...]
set -eu

[ $# -ge 1 ] || { echo "usage: sh $0 WORK_DIR [PYTEST_ARGUMENT...]" >&2 && exit 2; }
repo=$(dirname "$(dirname "$(realpath "$0")")")
work=$(realpath -m "$1")
shift
# That one test starts a second Python, which this emulator cannot do.
[ $# -ge 1 ] || set -- tests/kernels --ignore tests/kernels/test_without_jit.py

# apt for one architecture, with lists and cache of its own.
private_apt() {
    arch=$1 && shift
    mkdir -p "apt-$arch/lists/partial" "apt-$arch/cache/archives/partial"
    touch "apt-$arch/status"
    apt-get -qq -o "APT::Architecture=$arch" -o "APT::Architectures::=$arch" \
        -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true \
        -o "Dir::State::Lists=$work/apt-$arch/lists" -o "Dir::State::status=$work/apt-$arch/status" \
        -o "Dir::Cache=$work/apt-$arch/cache" "$@"
}

fetch_system() {
    private_apt amd64 update
    private_apt amd64 install -y --download-only --no-install-recommends qemu-user-static
    for deb in apt-amd64/cache/archives/qemu-user*.deb; do dpkg -x "$deb" qemu; done
    private_apt arm64 update
    private_apt arm64 install -y --download-only --no-install-recommends \
        python3 libstdc++6 libgomp1 zlib1g
    for deb in apt-arm64/cache/archives/*.deb; do dpkg -x "$deb" root; done
    [ -e root/lib ] || ln -s usr/lib root/lib
}

# The versions installed here, so that the processor is the only difference.
fetch_packages() {
    python -m pip list --format freeze --disable-pip-version-check >constraints.txt
    python -m pip install --quiet --disable-pip-version-check --target site --only-binary :all: \
        --constraint constraints.txt --python-version "$(readlink root/usr/bin/python3 | cut -c7-)" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        "$repo" scipy pytest pytest-timeout hypothesis
    # capwatch brought its dependencies and its metadata; its code is to come from the checkout.
    rm -rf site/kernels site/hw site/edge_agent
}

arm_python() {
    env -i LANG=C.UTF-8 "PYTHONHOME=$work/root/usr" "PYTHONPATH=$repo:$work/site" \
        "NUMBA_CACHE_DIR=$work/numba" "$work/qemu/usr/bin/qemu-aarch64-static" -cpu cortex-a72 \
        -L "$work/root" "$work/root/usr/bin/python3" "$@"
}

mkdir -p "$work" && cd "$work"
if [ ! -e system.done ]; then
    fetch_system
    touch system.done
fi
if [ ! -e packages.done ]; then
    rm -rf site
    fetch_packages
    touch packages.done
fi
cd "$repo"

arm_python -c 'import platform, numba
print(platform.machine(), "Python", platform.python_version(), "Numba", numba.__version__)'
arm_python -m pytest -q -p no:cacheprovider --timeout 3600 "$@"

python benchmarks/arm64_compare.py write "$work/log.csv"
set -- -m edge_agent analyze "$work/log.csv" --rated-f 350 --rated-ohm 0.0024 --rated-v 2.5 --json
python "$@" >"$work/native.json"
arm_python "$@" >"$work/arm64.json"
python benchmarks/arm64_compare.py compare "$work/native.json" "$work/arm64.json"
