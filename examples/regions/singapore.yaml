# Names belong to a region, so this load balancer can be called "site" too.
version: 1
owner: site-prod
region: ap-southeast-1

loadBalancers:
  - name: site
    serverGroups:
      # Try a release here first with: --var SINGAPORE_SERVERS=i-sg3,i-sg4
      - {name: web, port: 8080, servers: "${SINGAPORE_SERVERS:-i-sg1,i-sg2}"}
    listeners:
      - {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}
    tests:
      - {url: "http://site.example/", serverGroup: web}
