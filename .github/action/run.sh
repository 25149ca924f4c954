#!/usr/bin/env bash
# The body of action.yml: builds conform, unless $CONFORM names one, and runs it.
# It keeps to bash 3.2, which is what macOS has.
set -euo pipefail

refuse() {
  echo "::error title=conform::$1"
  exit 2
}

name=${INPUT_NAME:-conform} shard=${INPUT_SHARD:-} merge=${INPUT_MERGE:-false} fail=${INPUT_FAIL:-true}
[[ $name =~ ^[A-Za-z0-9][A-Za-z0-9._-]*$ ]] || refuse "name may hold only letters, digits, '.', '_' and '-'"
[[ $shard =~ ^([0-9]+/[0-9]+)?$ ]] || refuse "shard must be I/N, such as 1/3"
[[ $merge =~ ^(true|false)$ && $fail =~ ^(true|false)$ ]] || refuse "merge and fail must be true or false"

work=${RUNNER_TEMP:?must name a scratch directory}/conform
artifact=$name${shard:+-shard-${shard%/*}}
reports=$work/reports/$artifact
rm -rf "$reports"
mkdir -p "$reports"

if [[ $merge == true ]]; then
  [[ -z ${INPUT_TARGET:-}${INPUT_ARGS:-}${INPUT_KNOWN_FAILURES:-}$shard ]] ||
    refuse "merge runs nothing: give target, args, known-failures and shard to the shards"
  # A lone artifact is downloaded without a directory of its own.
  shopt -s nullglob
  args=(merge "$work/shards/$name"/report*.json "$work/shards/$name"/*/report.json)
  ((${#args[@]} > 1)) || refuse "no shard named $name left a report"
else
  args=(run)
  [[ -z ${INPUT_TARGET:-} ]] || args+=(--target "$INPUT_TARGET")
  [[ -z ${INPUT_KNOWN_FAILURES:-} ]] || args+=(--known-failures "$INPUT_KNOWN_FAILURES")
  [[ -z $shard ]] || args+=(--shard "$shard")
fi

# A shard that leaves the verdict to the merge leaves the annotations to it too.
[[ -n $shard && $fail == false ]] || args+=(--github)
args+=(--json "$reports/report.json" --junit "$reports/junit.xml" --html "$reports/report.html" --pcap "$reports/captures")

if [[ ${INPUT_ARGS:-} =~ [^[:space:]] ]]; then
  # xargs splits words as a shell would, and expands nothing.
  xargs printf '%s\0' <<<"$INPUT_ARGS" >"$work/args" || refuse "args has an unmatched quote"
  while IFS= read -r -d '' word; do args+=("$word"); done <"$work/args"
fi

if [[ -z ${CONFORM:-} ]]; then
  CONFORM=$work/conform$(GOOS='' go env GOEXE)
  GOOS='' GOARCH='' GOWORK=off CGO_ENABLED=0 \
    go -C "$(dirname "${BASH_SOURCE[0]}")/../.." build -o "$CONFORM" ./cmd/conform
fi

# Said before the run, so that a cancelled job keeps what was written.
printf 'reports=%s\nartifact=%s\n' "$reports" "$artifact" >>"${GITHUB_OUTPUT:-/dev/null}"
status=0
"$CONFORM" "${args[@]}" || status=$?
echo "exit-code=$status" >>"${GITHUB_OUTPUT:-/dev/null}"

[[ -f $reports/report.json ]] || refuse "conform ended with status $status and no report: the log says why"
[[ $fail == false ]] || exit "$status"
