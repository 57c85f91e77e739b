# shellcheck shell=bash
# The Debian packages that each script needs, and the function that installs them.
# shellcheck disable=SC2034 # The lists are read by the scripts that source this file.

BUILD_PACKAGES=(
  g++ cmake ninja-build ccache mold pkg-config ca-certificates
  libboost1.81-dev libcurl4-openssl-dev libssl-dev libisal-dev libxxhash-dev
  libsqlite3-dev libpq-dev libmemcached-dev libpugixml-dev nlohmann-json3-dev
  libtomlplusplus-dev libcli11-dev libspdlog-dev libfmt-dev libexpected-dev libabsl-dev
  prometheus-cpp-dev libjs-chart.js zlib1g-dev libzstd-dev
)
TEST_PACKAGES=(
  libgtest-dev libgmock-dev librapidcheck-dev libbenchmark-dev
  python3-pytest python3-pytest-timeout python3-pytest-xdist
  python3-boto3 python3-requests python3-psutil python3-cryptography python3-xxhash
  awscli rclone s3cmd restic docker-registry curl openssl zstd git faketime
  radosgw ceph-mon ceph-osd postgresql memcached nginx-light chromium prometheus
  dpkg-dev file groff-base
)
LINT_PACKAGES=(clang-format-19 clang-tidy-19 shellcheck flake8 mypy python3-typeshed)
BENCHMARK_PACKAGES=(wrk python3-zfec)

# install_packages NAME...: installs those that are missing.
install_packages() {
  local name missing=() as_root=()
  for name in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
      missing+=("$name")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# The JavaScript SDK and ESLint. Node.js may come from elsewhere than Debian.
install_node_packages() {
  type node npm &>/dev/null || install_packages nodejs npm
  [[ tests/e2e/js/node_modules/.package-lock.json -nt tests/e2e/js/package-lock.json ]] ||
    npm ci --prefix tests/e2e/js --no-audit --no-fund --ignore-scripts >&2
}
