# Copy to .gitlab-ci.yml, and turn on "Pipelines must succeed".
# Comments the plan on a merge request, and after the merge applies that plan, or nothing.
#
# CI/CD variables:
#   API_TOKEN                                        masked; a project access token, role Reporter, scope api
#   PLAN_ACCESS_KEY_ID, PLAN_ACCESS_KEY_SECRET       masked; slbsync policy --read-only
#   APPLY_ACCESS_KEY_ID, APPLY_ACCESS_KEY_SECRET     masked, protected, for the environment "production"
#   SHOP_KEY                                         type File, protected, for the environment "production"

variables:
  RELEASE: latest # pin a tag or a commit
  TOPOLOGY: topology
  ALIBABA_CLOUD_ECS_METADATA_DISABLED: "true" # never fall back on the runner's own role

default:
  image: golang:1.26
  before_script:
    - apt-get update -qq && apt-get install -qq -y jq
    - go install "github.com/slbsync/slbsync/cmd/slbsync@$RELEASE"

plan:
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event" && $CI_MERGE_REQUEST_TARGET_BRANCH_NAME == $CI_DEFAULT_BRANCH
  interruptible: true
  variables:
    ALIBABA_CLOUD_ACCESS_KEY_ID: $PLAN_ACCESS_KEY_ID
    ALIBABA_CLOUD_ACCESS_KEY_SECRET: $PLAN_ACCESS_KEY_SECRET
  script:
    - |
      status=0
      slbsync plan -f "$TOPOLOGY" -o markdown --out plan.json --detailed-exitcode > plan.md || status=$?
    # A held or failed plan is commented too. Its text goes from file to file, never through the shell.
    - |
      jq -n --rawfile plan plan.md '{body: "\($plan)\nPlanned for \(env.CI_COMMIT_SHA)."}' > comment.json
      curl -fsS -H "Authorization: Bearer $API_TOKEN" -H "Content-Type: application/json" -d @comment.json \
        -o /dev/null "$CI_API_V4_URL/projects/$CI_MERGE_REQUEST_PROJECT_ID/merge_requests/$CI_MERGE_REQUEST_IID/notes"
    - |
      case $status in
        0) echo "Nothing would change." ;;
        2) echo "Merging applies this plan." ;;
        3) echo "A guard holds a change. The comment says what releases it."; exit 3 ;;
        *) exit "$status" ;;
      esac
  artifacts:
    paths: [plan.json]
    expire_in: 90 days

apply:
  stage: deploy
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  environment: production
  resource_group: slbsync-apply
  variables:
    ALIBABA_CLOUD_ACCESS_KEY_ID: $APPLY_ACCESS_KEY_ID
    ALIBABA_CLOUD_ACCESS_KEY_SECRET: $APPLY_ACCESS_KEY_SECRET
  script:
    # This commit, then its merge request, then that one's newest pipeline. A merge train's
    # pipeline is passed over, since it runs after the review.
    - |
      api() { curl -fsSL -H "Authorization: Bearer $API_TOKEN" "$CI_API_V4_URL/projects/$CI_PROJECT_ID/$1"; }
      fail() { echo "$1 Nothing was applied."; exit 1; }

      iid=$(api "repository/commits/$CI_COMMIT_SHA/merge_requests" |
        jq -e 'map(select(.state == "merged" and .target_branch == env.CI_COMMIT_BRANCH))[0].iid') ||
        fail "Found no merged merge request for this commit."
      pipeline=$(api "merge_requests/$iid/pipelines?per_page=100" |
        jq -e 'map(select(.ref | test("^refs/merge-requests/[0-9]+/(head|merge)$")).id) | max') ||
        fail "The merge request has no pipeline."
      job=$(api "pipelines/$pipeline/jobs?per_page=100" |
        jq -e '.[] | select(.name == "plan" and .status == "success").id') ||
        fail "The merge request's last plan did not pass."
      api "jobs/$job/artifacts/plan.json" > plan.json
    # One line for each keyFile. Drop it if the topology has none.
    - install -m 600 "$SHOP_KEY" "$TOPOLOGY/certs/shop.key"
    # This fails, before any write, if the files or the cloud have changed since the plan was made.
    - slbsync apply -f "$TOPOLOGY" --plan plan.json
