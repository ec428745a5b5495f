# Copy to .github/workflows/slbsync-apply.yml.
# After a merge, applies the plan that slbsync-plan.yml commented on that pull request, or nothing.
# Keep its secrets in the environment "production", and limit that to the branch main.
name: slbsync apply

on:
  push:
    branches: [main]

permissions:
  actions: read
  contents: read
  pull-requests: read

concurrency:
  group: slbsync-apply
  cancel-in-progress: false

defaults:
  run:
    shell: bash

env:
  RELEASE: latest # pin a tag or a commit, the same in both workflows
  TOPOLOGY: topology

jobs:
  apply:
    runs-on: ubuntu-latest
    environment: production
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false
      - run: go install "github.com/slbsync/slbsync/cmd/slbsync@$RELEASE"

      # This commit, then its pull request, then the newest run for that pull request's last commit.
      - name: Find the reviewed plan
        id: reviewed
        env:
          TOKEN: ${{ github.token }}
        run: |
          api() { curl -fsS -H "Authorization: Bearer $TOKEN" "$GITHUB_API_URL/repos/$GITHUB_REPOSITORY/$1"; }
          fail() { echo "::error::$1 Nothing was applied."; exit 1; }

          pull=$(api "commits/$GITHUB_SHA/pulls" |
            jq -ce 'map(select(.merged_at and .base.ref == env.GITHUB_REF_NAME))[0]') ||
            fail "Found no merged pull request for this commit."
          head=$(jq -r .head.sha <<< "$pull")
          run=$(api "actions/workflows/slbsync-plan.yml/runs?event=pull_request&head_sha=$head" |
            jq -e '.workflow_runs | max_by(.id) | select(.conclusion == "success") | .id') ||
            fail "The pull request's last plan did not pass."
          printf 'number=%d\nrun=%d\n' "$(jq .number <<< "$pull")" "$run" >> "$GITHUB_OUTPUT"

      - uses: actions/download-artifact@v8
        with:
          name: slbsync-plan-${{ steps.reviewed.outputs.number }}
          run-id: ${{ steps.reviewed.outputs.run }}
          github-token: ${{ github.token }}

      # One line for each keyFile. Drop the step if the topology has none.
      - name: Write the private keys
        env:
          SHOP_KEY: ${{ secrets.SHOP_KEY }}
        run: |
          umask 077
          printenv SHOP_KEY > "$TOPOLOGY/certs/shop.key"

      # This fails, before any write, if the files or the cloud have changed since the plan was made.
      - name: Apply
        env:
          ALIBABA_CLOUD_ACCESS_KEY_ID: ${{ secrets.APPLY_ACCESS_KEY_ID }}
          ALIBABA_CLOUD_ACCESS_KEY_SECRET: ${{ secrets.APPLY_ACCESS_KEY_SECRET }}
          ALIBABA_CLOUD_ECS_METADATA_DISABLED: "true"
        run: slbsync apply -f "$TOPOLOGY" --plan plan.json
