# Ten hosts, for patch.sh to take out one after another.
# Try it:
#   slbsync apply -f examples/drain --sim try.sim.json
#   examples/drain/patch.sh 'echo patching' -f examples/drain --sim try.sim.json
version: 1
owner: catalog
region: cn-hangzhou

loadBalancers:
  - name: catalog
    serverGroups:
      - name: web
        port: 8080
        servers: [i-web01, i-web02, i-web03, i-web04, i-web05, i-web06, i-web07, i-web08, i-web09, i-web10]

    listeners:
      - protocol: http
        port: 80
        serverGroup: web
        healthCheck: {path: /healthz}

    tests:
      - {url: "http://catalog.example/", serverGroup: web}
