name: conform
description: Check a Riptide, Mockets, Pool, Pomelo or SixtyNine client or server against its protocol.
branding:
  icon: check-circle
  color: green

inputs:
  target:
    description: The command that starts your client or server.
  args:
    description: More flags for `conform run`, such as `--role client --strict`. Quotes group words; nothing is expanded.
  known-failures:
    description: A list of the specs that are known to fail.
  shard:
    description: Run only this part of the specs, as I/N.
  merge:
    description: If true, run nothing, and join the reports of the shards that have the same name.
    default: "false"
  name:
    description: The name of the artifact that keeps the reports. Give each target in a workflow its own.
    default: conform
  fail:
    description: If false, the step passes whatever the verdict. It still fails if no report was written.
    default: "true"
  working-directory:
    description: Where the target is started.
    default: .

outputs:
  exit-code:
    description: 0 if the target conforms, 1 if it does not, 2 if there is no verdict.
    value: ${{ steps.conform.outputs.exit-code }}
  reports:
    description: The directory that holds report.json, junit.xml, report.html and captures/.
    value: ${{ steps.conform.outputs.reports }}

runs:
  using: composite
  steps:
    - uses: actions/setup-go@v6
      with:
        go-version-file: ${{ github.action_path }}/go.mod
        cache: false
    - if: inputs.merge == 'true'
      uses: actions/download-artifact@v5
      with:
        pattern: ${{ inputs.name }}-shard-*
        path: ${{ runner.temp }}/conform/shards/${{ inputs.name }}
    - id: conform
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      # Inputs go through the environment, so that none is read as shell code.
      env:
        INPUT_TARGET: ${{ inputs.target }}
        INPUT_ARGS: ${{ inputs.args }}
        INPUT_KNOWN_FAILURES: ${{ inputs.known-failures }}
        INPUT_SHARD: ${{ inputs.shard }}
        INPUT_MERGE: ${{ inputs.merge }}
        INPUT_NAME: ${{ inputs.name }}
        INPUT_FAIL: ${{ inputs.fail }}
      run: bash "$GITHUB_ACTION_PATH/.github/action/run.sh"
    - if: always() && steps.conform.outputs.reports != ''
      uses: actions/upload-artifact@v4
      with:
        name: ${{ steps.conform.outputs.artifact }}
        path: ${{ steps.conform.outputs.reports }}
        overwrite: true
