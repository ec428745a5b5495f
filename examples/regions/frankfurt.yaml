version: 1
owner: site-prod
region: eu-central-1

loadBalancers:
  - name: site
    serverGroups:
      - {name: web, port: 8080, servers: "${FRANKFURT_SERVERS:-i-fra1,i-fra2}"}
    listeners:
      - {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}
    tests:
      - {url: "http://site.example/", serverGroup: web}
