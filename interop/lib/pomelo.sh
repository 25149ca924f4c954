# shellcheck shell=bash
# What the runs against Pomelo's implementations share. Source it from a folder beside this one.

: "${CONFORM:?set CONFORM to the conform binary}"
[[ $CONFORM != */* || $CONFORM == /* ]] || CONFORM=$OLDPWD/$CONFORM
failed=0

# install_node FILE... installs this folder's packages, and lints and type-checks the files.
install_node() {
  npm ci --no-audit --no-fund --ignore-scripts
  npm ci --no-audit --no-fund --ignore-scripts --prefix ../lib
  ../lib/node_modules/.bin/eslint --config ../lib/eslint.config.mjs "$@"
  ../lib/node_modules/.bin/tsc --allowJs --checkJs --strict --noEmit --skipLibCheck --target es2022 --module nodenext \
    --typeRoots ../lib/node_modules/@types --types node ../lib/untyped.d.ts "$@"
}

# judge LIST ARG... runs the suite. Warnings count, so the list must name them too.
judge() {
  "$CONFORM" run --protocol pomelo --strict --known-failures "$@" || failed=1
}

# talk TRANSPORT ROUTE SERVER... starts the server, and has the reference client send it a request.
talk() {
  local transport=$1 route=$2 port server reply=
  shift 2
  port=$((20000 + RANDOM % 10000))
  HOST=127.0.0.1 PORT=$port "$@" >/dev/null 2>&1 &
  server=$!
  for _ in {1..120}; do
    reply=$(echo "$route {\"hello\":\"$transport\"}" | "$CONFORM" dial pomelo "127.0.0.1:$port" --transport "$transport" 2>&1) && break
    sleep 0.25
  done
  kill "$server" || true
  wait "$server" || true
  echo "$reply"
  grep -q "response.*hello.*$transport\|hello.*$transport.*response" <<<"$reply" || {
    echo "the reference client got no echo over $transport" >&2
    failed=1
  }
}

finish() { exit "$failed"; }
