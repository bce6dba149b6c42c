# Sourced by the other scripts: finds or installs the tools they need, and moves to the project's root.
# What has to be built is cached outside the checkout, under the hash of the files that pin it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

cache=${XDG_CACHE_HOME:-$HOME/.cache}/mcpgate
PATH=$PATH:/usr/sbin:/sbin

pinned() { cat "$@" | git hash-object --stdin | cut -c1-12; }

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# with_memory COMMAND... lets Go's tools spend memory to save time.
with_memory() { GOGC=400 GOMEMLIMIT=3GiB "$@"; }

# need_packages COMMAND:PACKAGE... installs the Debian package of each command, or file, that is missing.
need_packages() {
  local pair missing=()
  for pair in "$@"; do
    command -v "${pair%%:*}" >/dev/null || [ -f "${pair%%:*}" ] || missing+=("${pair##*:}")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! command -v apt-get >/dev/null; then
    echo "Install these, then run this again: ${missing[*]}" >&2
    exit 1
  fi
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
}

# need_tool NAME puts the Go program pinned in tests/tools/NAME on PATH, unless one of that name is there.
need_tool() {
  command -v "$1" >/dev/null && return 0
  local dir
  dir=$cache/$1-$(pinned "tests/tools/$1/go.mod" "tests/tools/$1/go.sum")
  if [ ! -x "$dir/$1" ]; then
    echo "Building $1, once. This can take several minutes." >&2
    mkdir -p "$dir"
    # Most of the code is clients of clouds that are never called, so those are not optimized.
    local flags=(-ldflags='-s -w' -gcflags=all=-dwarf=false) unused
    for unused in {sigs.,}k8s.io go.etcd.io github.com/{aws,Azure,exoscale,go-acme,huaweicloud,infobloxopen,influxdata,nrdcg,sacloud,softlayer,yandex-cloud}; do
      flags+=("-gcflags=$unused/...=-dwarf=false -N -l")
    done
    with_memory env CGO_ENABLED=0 go build -C "tests/tools/$1" "${flags[@]}" -o "$dir/$1" "$(sed -n 's/^tool //p' "tests/tools/$1/go.mod")"
  fi
  PATH=$dir:$PATH
}

# need_conda NAME PACKAGE=VERSION PROGRAM [FLAG...] puts a conda-forge package's PROGRAM on PATH as NAME, unless one of that
# name is there. The flags go to micromamba.
need_conda() {
  command -v "$1" >/dev/null && return 0
  local dir=$cache/$1-${2#*=}
  if [ ! -x "$dir/path/$1" ]; then
    if ! command -v micromamba >/dev/null; then
      echo "Install micromamba, or put $1 on PATH (from ${2/=/ }), then run this again." >&2
      exit 1
    fi
    rm -rf "$dir"
    micromamba create --quiet --yes --prefix "$dir" --override-channels --channel conda-forge "${@:4}" "$2"
    mkdir "$dir/path"
    ln -s "../bin/$3" "$dir/path/$1"
  fi
  PATH=$dir/path:$PATH
}

# need_packaged NAME PACKAGE=VERSION is need_tool, but takes conda-forge's build where there is micromamba, which saves minutes.
need_packaged() {
  if command -v micromamba >/dev/null; then need_conda "$1" "$2" "${2%=*}"; else need_tool "$1"; fi
}

need_compose() { need_packaged compose docker-compose=5.5.1; }

# SeaweedFS is the S3 server of the tests.
need_s3() { need_conda weed seaweedfs=4.18 weed; }

# Gitea is the real API server of the tests. It uses this machine's git.
need_gitea() { need_conda gitea gitea=1.25.5 gitea --no-deps; }

# need_compiled compiles the programs with the flags of the images and archives, into the cache that test-compose's Go
# image takes. This user's cache gets links to it, so that no other build with those flags compiles them again.
need_compiled() {
  local own=$cache/go-image/cache shared
  GOCACHE=$own CGO_ENABLED=0 with_memory go build -trimpath ./auth ./cmd/... ./mcp-*/.
  shared=$(go env GOCACHE)
  mkdir -p "$shared"
  cp -rln "$own/." "$shared" 2>/dev/null || true # Without them, those builds are only slower.
}

# need_node installs the npm packages pinned in tests/tools/node, and puts their commands on PATH.
need_node() {
  need_packages npm:npm
  local dir
  dir=$cache/node-$(pinned tests/tools/node/package-lock.json)
  if [ ! -e "$dir/installed" ]; then
    mkdir -p "$dir"
    cp tests/tools/node/{package.json,package-lock.json,.npmrc} "$dir"
    (cd "$dir" && npm ci --no-audit --no-fund --loglevel=error && touch installed)
  fi
  ln -sfn "$dir/node_modules" tests/tools/node/node_modules
  PATH=$dir/node_modules/.bin:$PATH:$dir/node_modules/rust-just-linux-x64/bin
}

# need_python puts on PATH a python3 that has the official MCP SDK, unless the one that is there has it.
need_python() {
  python3 -c 'from mcp.client.streamable_http import streamable_http_client' 2>/dev/null && return 0
  local dir packages=tests/tools/python/packages.txt
  dir=$cache/python-$(pinned $packages)
  if [ ! -e "$dir/installed" ]; then
    if ! command -v micromamba >/dev/null; then
      echo "Install micromamba, or put on PATH a python3 that has $(grep '^mcp=' $packages), then run this again." >&2
      exit 1
    fi
    rm -rf "$dir"
    micromamba create --quiet --yes --prefix "$dir" --override-channels --channel conda-forge --file $packages
    touch "$dir/installed"
  fi
  # Only python3: the environment also has its own openssl, xz and others.
  mkdir -p "$dir/path"
  ln -sf ../bin/python3 "$dir/path/python3"
  PATH=$dir/path:$PATH
}
