#!/bin/sh
# Installs the Debian or Ubuntu packages that are missing. `run`: to use Kinegraph. `test`: to test it too.
set -eu

command -v apt-get >/dev/null || exit 0

missing=""
has_library() { PATH="$PATH:/sbin:/usr/sbin" ldconfig -p | grep -q "$1"; }
need() { missing="$missing $*"; }

has_library libGL.so.1 || need libgl1
has_library libglib-2.0.so.0 || need libglib2.0-0
[ -d /usr/share/fonts/truetype/dejavu ] || need fonts-dejavu-core
"${PYTHON:-python3}" -c 'import ensurepip' 2>/dev/null || need python3-venv
if [ "$1" = test ]; then
    command -v npm >/dev/null || need nodejs npm
    command -v Xvfb >/dev/null || need xvfb
    command -v xdotool >/dev/null || need xdotool
    ls /usr/lib/*/dri/swrast_dri.so >/dev/null 2>&1 || need libgl1-mesa-dri
    has_library libGLX_mesa.so.0 || need libglx-mesa0
    command -v git >/dev/null || need git
fi
[ -n "$missing" ] || exit 0

echo "Installing system packages:$missing"
sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
