version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - ginkgolinter
    - misspell
    - nolintlint
    - revive
    - unconvert
    - wastedassign
  settings:
    depguard:
      # Imports point one way: netsim < impl < internal/protocols < conformance < registry < runner < cmd.
      rules:
        netsim:
          files: ["**/netsim/**", "!$test"]
          deny:
            - {pkg: example.com/conform/impl, desc: the simulator knows no protocol}
            - {pkg: example.com/conform/internal/protocol, desc: the simulator knows no protocol}
            - {pkg: example.com/conform/conformance, desc: the simulator knows no protocol}
            - {pkg: github.com/onsi, desc: the simulator imports no Ginkgo}
        impl:
          files: ["**/impl/**", "!$test"]
          deny:
            - {pkg: example.com/conform/conformance, desc: a reference knows nothing of its specs}
            - {pkg: example.com/conform/internal/lab, desc: a reference knows nothing of its specs}
            - {pkg: example.com/conform/internal/protocol, desc: internal/protocols adapts impl and not the reverse}
            - {pkg: example.com/conform/tools, desc: no reference holds a switch that makes it misbehave}
            - {pkg: github.com/onsi, desc: a reference imports no Ginkgo}
        testers:
          files: ["**/conformance/**", "!$test"]
          deny:
            - {pkg: example.com/conform/impl/riptide$, desc: a tester uses the codec and never the cores}
            - {pkg: example.com/conform/impl/mockets$, desc: a tester uses the codec and never the cores}
            - {pkg: example.com/conform/impl/pool$, desc: a tester uses the codec and never the cores}
            - {pkg: example.com/conform/impl/pomelo$, desc: a tester uses the codec and never the cores}
            - {pkg: example.com/conform/impl/sixtynine$, desc: a tester uses the codec and never the cores}
            - {pkg: example.com/conform/internal/registry, desc: the registry imports the suites}
            - {pkg: example.com/conform/internal/spectest, desc: faulty peers live in test code}
        neutral:
          files: ["**/internal/**", "!**/internal/protocols/**", "!**/internal/registry/**", "!$test"]
          deny:
            - {pkg: example.com/conform/conformance, desc: only the registry names a protocol}
            - {pkg: example.com/conform/internal/protocols, desc: only the registry names a protocol}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    forbidigo:
      forbid:
        - pattern: ^(time\.(Now|Sleep|After|Since|Tick)|Eventually|Consistently)$
          msg: a spec takes its time from the lab
    misspell:
      ignore-rules: [dialling, cancelled]
    revive:
      rules:
        - name: context-as-argument
        - name: error-return
        - name: error-strings
        - name: exported
          arguments: [disableStutteringCheck]
        - name: indent-error-flow
        - name: package-comments
        - name: superfluous-else
        - name: unreachable-code
        - name: var-naming
    staticcheck:
      dot-import-whitelist:
        - github.com/onsi/ginkgo/v2
        - github.com/onsi/gomega
  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      - {path-except: "^conformance/", linters: [forbidigo]}

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
