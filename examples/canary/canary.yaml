# A release that goes to 10% of the requests, then to 50%, and rolls itself back if it turns out bad.
# Try it:
#   slbsync apply -f examples/canary --sim try.sim.json
#   slbsync apply -f examples/canary --sim try.sim.json --var SERVERS=i-new1,i-new2
version: 1
owner: checkout
region: cn-hangzhou

loadBalancers:
  - name: checkout
    serverGroups:
      - name: web
        port: 8080
        servers: ${SERVERS:-i-old1,i-old2}
        rollout:
          steps: [10, 50] # percent of the group's requests on the new members
          bake: 5m
          # With --prometheus URL, metrics judge each step as well as health:
          # metrics:
          #   - name: errors
          #     query: sum(rate(http_errors_total{ecs_id=~"{{servers}}"}[1m]))
          #     max: 0.5

    listeners:
      - protocol: http
        port: 80
        serverGroup: web
        healthCheck: {path: /healthz}

    tests:
      - {url: "http://checkout.example/", serverGroup: web}
