# Copy to .github/workflows/slbsync-plan.yml, and make "plan" a required check.
# Comments the plan on a pull request, and keeps it for slbsync-apply.yml.
# It has read-only credentials (slbsync policy --read-only) and no private key.
name: slbsync plan

on:
  pull_request:
    branches: [main]

permissions:
  contents: read
  pull-requests: write

concurrency:
  group: slbsync-plan-${{ github.event.pull_request.number }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

env:
  RELEASE: latest # pin a tag or a commit, the same in both workflows
  TOPOLOGY: topology

jobs:
  plan:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false
      - run: go install "github.com/slbsync/slbsync/cmd/slbsync@$RELEASE"

      - name: Plan
        env:
          ALIBABA_CLOUD_ACCESS_KEY_ID: ${{ secrets.PLAN_ACCESS_KEY_ID }}
          ALIBABA_CLOUD_ACCESS_KEY_SECRET: ${{ secrets.PLAN_ACCESS_KEY_SECRET }}
          ALIBABA_CLOUD_ECS_METADATA_DISABLED: "true" # never fall back on the runner's own role
        run: |
          status=0
          slbsync plan -f "$TOPOLOGY" -o markdown --out plan.json --detailed-exitcode > plan.md || status=$?
          case $status in
            0) echo "Nothing would change." ;;
            2) echo "Merging applies this plan." ;;
            3) echo "::error::A guard holds a change. The comment says what releases it."; exit 3 ;;
            *) exit "$status" ;;
          esac

      # A held or failed plan is commented too. Its text goes from file to file, never through the shell.
      - name: Comment
        if: ${{ !cancelled() }}
        env:
          TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
          COMMIT: ${{ github.event.pull_request.head.sha }}
        run: |
          jq -n --rawfile plan plan.md '{body: "\($plan)\nPlanned for \(env.COMMIT)."}' > comment.json
          curl -fsS -H "Authorization: Bearer $TOKEN" -H "Content-Type: application/json" -d @comment.json \
            -o /dev/null "$GITHUB_API_URL/repos/$GITHUB_REPOSITORY/issues/$NUMBER/comments"

      - uses: actions/upload-artifact@v7
        with:
          name: slbsync-plan-${{ github.event.pull_request.number }}
          path: plan.json
          if-no-files-found: error
          overwrite: true # when the job is run again
