# Sourced by the other scripts: `prepare EXTRAS` makes .venv hold the pinned packages.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=${FAIRJUDGE_VENV:-$ROOT/.venv}

fail() {
  echo "fairjudge: $1" >&2
  exit 1
}

check_java() {
  local java=${JAVA_HOME:+$JAVA_HOME/bin/}java version
  local fix="Install a JDK, version 17 or later (such as openjdk-17-jdk-headless)"
  version=$("$java" -version 2>&1 | sed -nE 's/.* version "(1\.)?([0-9]+).*/\2/p') || true
  [ -n "$version" ] || fail "Java was not found${JAVA_HOME:+ under JAVA_HOME ($JAVA_HOME)}. $fix."
  [ "$version" -ge 17 ] || fail "Java $version is too old. $fix, and point JAVA_HOME at it."
}

make_venv() {
  local python=${PYTHON:-python3}
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ||
    fail "Python 3.10 or later is needed. Install it, or name it in PYTHON."
  [ -x "$1/bin/pip" ] || "$python" -m venv "$1" >&2 ||
    fail "Python cannot make a virtual environment. Install python3-venv."
}

prepare() {
  check_java
  make_venv "$VENV"
  local stamp=$VENV/.installed-${1:-base} wanted
  wanted="$ROOT $(cat "$ROOT/setup.py" "$ROOT/constraints.txt" | cksum)"
  if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing packages into $VENV; the first time takes a few minutes." >&2
    "$VENV/bin/pip" install --quiet wheel >&2
    "$VENV/bin/pip" install --quiet -c "$ROOT/constraints.txt" -e "$ROOT${1:+[$1]}" >&2
    echo "$wanted" >"$stamp"
  fi
  unset SPARK_HOME # Another Spark on the machine would not match the pinned PySpark.
  export PATH=$VENV/bin:$PATH SPARK_LOCAL_IP=127.0.0.1
  if [[ $1 =~ graphframes|test ]]; then "$ROOT/scripts/fetch-jars"; fi
}
