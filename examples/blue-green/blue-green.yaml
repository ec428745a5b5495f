# Blue/green by weights: both releases are members of one group, and the weights
# say who gets new connections.
#
#   a tenth to green:  --var BLUE=90 --var GREEN=10
#   all to green:      --var BLUE=0  --var GREEN=100
#   back to blue:      no variables
#
# Blue goes to 0 only after green has passed its health checks.
version: 1
owner: portal-prod
region: cn-hangzhou

loadBalancers:
  - name: portal

    serverGroups:
      - name: app
        port: 8080
        servers:
          - {id: i-blue1, weight: "${BLUE:-100}"}
          - {id: i-blue2, weight: "${BLUE:-100}"}
          - {id: i-green1, weight: "${GREEN:-0}"}
          - {id: i-green2, weight: "${GREEN:-0}"}

    listeners:
      - protocol: http
        port: 80
        serverGroup: app
        healthCheck: {path: /healthz}

    tests:
      # This fails if both colours are given a weight of 0.
      - {url: "http://portal.example/", serverGroup: app}
