#!/usr/bin/env bash
# The action's main step. Its inputs come as variables, so that none is ever read as shell code.
set -euo pipefail

folder=$(mktemp -d "$RUNNER_TEMP/boardless-report.XXXXXX")
echo "folder=$folder" >>"$GITHUB_OUTPUT"
echo "artifact=$ARTIFACT${SHARD:+-shard-${SHARD%%/*}}" >>"$GITHUB_OUTPUT"

if [ "$MERGE" = true ]; then
    mapfile -t shards < <(find "$RUNNER_TEMP/boardless-shards" -name report.json | sort)
    command=(merge "${shards[@]}")
else
    command=(check "--config=$CONFIG" ${SHARD:+"--shard=$SHARD"})
fi

status=0
boardless "${command[@]}" --json "$folder/report.json" --junit "$folder/junit.xml" \
    --markdown "$folder/report.md" --html "$folder/report.html" || status=$?

# A shard leaves the summary to the job that merges.
if [ -z "$SHARD" ] && [ -f "$folder/report.md" ]; then
    cat "$folder/report.md" >>"$GITHUB_STEP_SUMMARY"
fi
exit "$status"
