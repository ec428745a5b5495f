# What the three environments share. Each has the same twenty load balancers.
#
#   all sixty:        slbsync plan -f examples/fleet --sim fleet.sim.json
#   one environment:  slbsync apply -f examples/fleet --sim fleet.sim.json --owner shop-staging
#   written out:      slbsync render -f examples/fleet --owner shop-prod
version: 1

profiles:
  # An environment gives the owner, the region and ENV.
  environment:
    certificates:
      # A self-signed demo for *.shop.example, whose key is public. Put your own here before real traffic.
      - {name: site, certFile: ../shop/certs/demo.pem, keyFile: ../shop/certs/demo.key}
    loadBalancers:
      - {extends: site, vars: {APP: accounts}}
      - {extends: site, vars: {APP: admin}}
      - {extends: site, vars: {APP: blog}}
      - {extends: [site, sticky], vars: {APP: cart}}
      - {extends: site, vars: {APP: catalog}}
      - {extends: [site, sticky], vars: {APP: checkout}}
      - {extends: site, vars: {APP: coupons}}
      - {extends: site, vars: {APP: help}}
      - {extends: site, vars: {APP: images, PORT: 8081}}
      - {extends: site, vars: {APP: invoices}}
      - {extends: site, vars: {APP: orders}}
      - {extends: site, vars: {APP: partners}}
      - {extends: site, vars: {APP: payments}}
      - {extends: site, vars: {APP: returns}}
      - {extends: site, vars: {APP: reviews}}
      - {extends: site, vars: {APP: search, PORT: 9200}}
      - {extends: site, vars: {APP: shipping}}
      - {extends: site, vars: {APP: stock}}
      - {extends: site, vars: {APP: tracking}}
      - {extends: site, vars: {APP: www}}

  # A load balancer gives APP.
  site:
    name: ${APP}
    displayName: ${APP}-${ENV}
    tags: {app: "${APP}", env: "${ENV}"}
    serverGroups:
      - name: web
        port: ${PORT:-8080}
        # Stand-ins for instance IDs. A real fleet lists them in a variable, or finds them with discover.
        servers: i-${ENV}-${APP}1, i-${ENV}-${APP}2
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - extends: [https, "${ACCESS:-public}"]
    tests:
      - {url: "http://${APP}.shop.example/", outcome: redirect}
      - {url: "https://${APP}.shop.example/", serverGroup: web}

  https:
    protocol: https
    port: 443
    certificate: site
    tlsPolicy: tls_cipher_policy_1_2
    serverGroup: web
    healthCheck: {path: /healthz}

  sticky:
    listeners:
      - {protocol: https, port: 443, stickySession: {timeout: 30m}}

  # An environment chooses one of these with ACCESS.
  public: {}
  office-only:
    acl: {allow: [office]}
