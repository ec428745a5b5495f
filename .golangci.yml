version: "2"

run:
  timeout: 20m
  build-tags: [mutation]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  exclusions:
    presets: [std-error-handling]
    rules:
      # The interfaces say what these methods do, for every operation.
      - {path: internal/op/, linters: [revive], text: 'exported method \w+\.(ID|Summary|Check|Apply) should have comment'}
  settings:
    misspell:
      # The service's own spellings.
      ignore-rules: [refered, defination, protocal, invaild]
    depguard:
      # Imports point one way: model <- op, traffic <- spec, diff, clb <- planner, execute <- engine.
      rules:
        standalone:
          list-mode: lax
          files: ["**/internal/model/*.go", "**/pkg/signer/*.go", "**/internal/sim/**.go", "!$test"]
          deny: [{pkg: github.com/slbsync/slbsync, desc: this package imports nothing of ours}]
        pure:
          list-mode: lax
          files: ["**/internal/op/*.go", "**/internal/mark/*.go", "**/internal/traffic/*.go", "**/pkg/spec/*.go", "**/pkg/diff/*.go", "!$test"]
          allow:
            - github.com/slbsync/slbsync/internal/list
            - github.com/slbsync/slbsync/internal/mark
            - github.com/slbsync/slbsync/internal/model
            - github.com/slbsync/slbsync/internal/text
            - github.com/slbsync/slbsync/internal/traffic
          deny: [{pkg: github.com/slbsync/slbsync, desc: this package knows nothing of the service or of plans}]
        planner:
          list-mode: lax
          files: ["**/pkg/planner/*.go", "!$test"]
          deny:
            - {pkg: github.com/slbsync/slbsync/pkg/rpc, desc: the planner makes no call}
            - {pkg: github.com/slbsync/slbsync/internal/clb/api, desc: only clb names actions}
            - {pkg: github.com/slbsync/slbsync/internal/execute, desc: the planner executes nothing}
        execute:
          list-mode: lax
          files: ["**/internal/execute/*.go", "!$test"]
          deny:
            - {pkg: github.com/slbsync/slbsync/pkg/planner, desc: the executor decides nothing}
            - {pkg: github.com/slbsync/slbsync/internal/clb/api, desc: only clb names actions}
        rpc:
          list-mode: lax
          files: ["**/pkg/rpc/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/pkg/signer, github.com/slbsync/slbsync/internal/clb/api]
          deny: [{pkg: github.com/slbsync/slbsync, desc: rpc imports only signer and the table of actions}]
        simulator:
          list-mode: lax
          files: ["**/internal/**/*.go", "**/pkg/**/*.go", "!**/internal/cli/*.go", "!**/internal/testkit/simtest/*.go", "!$test"]
          deny: [{pkg: github.com/slbsync/slbsync/internal/sim, desc: only the command line and tests use the simulator}]
        main:
          list-mode: lax
          files: ["**/cmd/slbsync/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/internal/cli]
          deny: [{pkg: github.com/slbsync/slbsync, desc: main only calls cli}]

formatters:
  enable: [gofmt]
