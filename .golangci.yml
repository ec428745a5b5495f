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
  settings:
    misspell:
      # The service's own spellings.
      ignore-rules: [refered, defination, protocal, invaild]
    depguard:
      # Imports point one way: model <- spec <- diff <- planner, and signer <- rpc.
      rules:
        standalone:
          list-mode: lax
          files: ["**/internal/model/*.go", "**/pkg/signer/*.go", "**/internal/sim/*.go", "!$test"]
          deny: [{pkg: github.com/slbsync/slbsync, desc: this package imports nothing of ours}]
        spec:
          list-mode: lax
          files: ["**/pkg/spec/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/internal/model]
          deny: [{pkg: github.com/slbsync/slbsync, desc: spec imports only model}]
        diff:
          list-mode: lax
          files: ["**/pkg/diff/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/internal/model, github.com/slbsync/slbsync/pkg/spec]
          deny: [{pkg: github.com/slbsync/slbsync, desc: diff imports only spec and model}]
        planner:
          list-mode: lax
          files: ["**/pkg/planner/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/internal/model, github.com/slbsync/slbsync/pkg/diff]
          deny: [{pkg: github.com/slbsync/slbsync, desc: planner imports only diff and model}]
        rpc:
          list-mode: lax
          files: ["**/pkg/rpc/*.go", "!$test"]
          allow: [github.com/slbsync/slbsync/pkg/signer]
          deny: [{pkg: github.com/slbsync/slbsync, desc: rpc imports only signer}]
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
