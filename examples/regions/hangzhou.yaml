# One site in several regions, a file for each. Applying the directory does them
# side by side, and a failure in one region does not stop the others.
#
#   one region alone:     slbsync apply -f examples/regions/hangzhou.yaml
#   addresses, for DNS:   slbsync status -f examples/regions -o json
version: 1
owner: site-prod
region: cn-hangzhou

loadBalancers:
  - name: site
    serverGroups:
      - {name: web, port: 8080, servers: "${HANGZHOU_SERVERS:-i-hz1,i-hz2}"}
    listeners:
      - {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}
    tests:
      - {url: "http://site.example/", serverGroup: web}
