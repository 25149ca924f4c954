version: 2
project_name: conform

before:
  hooks:
    - mkdir -p completions
    - sh -c 'for shell in bash zsh fish; do go run ./cmd/conform completion $shell > completions/conform.$shell || exit; done'
    - sh -c 'go run ./cmd/conform completion powershell > completions/conform.ps1'

builds:
  - main: ./cmd/conform
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.version={{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [README.md, docs, completions]

nfpms:
  - formats: [deb]
    maintainer: The conform project
    description: Conformance suite and network simulator for Riptide, Mockets, Pool, Pomelo and SixtyNine
    section: devel
    contents:
      - src: completions/conform.bash
        dst: /usr/share/bash-completion/completions/conform
      - src: completions/conform.zsh
        dst: /usr/share/zsh/vendor-completions/_conform
      - src: completions/conform.fish
        dst: /usr/share/fish/vendor_completions.d/conform.fish
      - src: README.md
        dst: /usr/share/doc/conform/README.md
      - src: docs
        dst: /usr/share/doc/conform/docs
        type: tree

checksum:
  name_template: checksums.txt
