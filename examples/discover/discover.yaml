# A site whose backends are the running ECS instances that carry two tags.
# Try it:
#   slbsync sim instance add i-web1 i-web2 --tag role=web --tag env=prod --sim try.sim.json
#   slbsync apply -f examples/discover --sim try.sim.json
version: 1
owner: storefront
region: cn-hangzhou

loadBalancers:
  - name: storefront
    serverGroups:
      - name: web
        port: 8080
        discover:
          ecsTags: {role: web, env: prod}
          min: 2 # with fewer, no member changes and the run fails

    listeners:
      - protocol: http
        port: 80
        serverGroup: web
        healthCheck: {path: /healthz}
