#!/usr/bin/env bash
# Unpacks Debian's Python for ARM64 into a new folder, with torch and pytest, for qemu-user to run.
# It installs nothing on the system, and does not need root.
set -euo pipefail
root=$(realpath --canonicalize-missing "$1")
rm -rf "$root"
mkdir -p "$root"/apt/{lists,archives}/partial

# An apt that sees only ARM64 and nothing installed fetches every library that Python needs.
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
  -o Dir::State="$root/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$root/apt"
  -o APT::Sandbox::User="$(id -un)")
"${apt[@]}" update
"${apt[@]}" install --download-only --no-install-recommends python3 libstdc++6
for package in "$root"/apt/archives/*.deb; do
  dpkg-deb --extract "$package" "$root"
done
rm -rf "$root/apt"

version=$(readlink "$root/usr/bin/python3")
pip=(python -m pip install --quiet --target "$root/usr/lib/python3/dist-packages"
  --only-binary :all: --python-version "${version#python}"
  --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64)
# Later releases of torch need CUDA on ARM too. pip would choose this one's dependencies for the
# machine that it runs on, CUDA among them, so the others are named here.
"${pip[@]}" --no-deps torch==2.10.0
"${pip[@]}" filelock fsspec jinja2 networkx sympy typing-extensions numpy safetensors tqdm pytest
