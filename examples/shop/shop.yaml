# An HTTPS shop: port 80 redirects to 443, and /api has servers of its own.
version: 1
owner: shop-prod
region: cn-hangzhou

certificates:
  # A self-signed demo whose key is public. Put your own here before real traffic.
  - name: shop
    certFile: certs/demo.pem
    keyFile: certs/demo.key

loadBalancers:
  - name: shop
    tags: {env: prod}

    serverGroups:
      - name: web
        port: 8080
        # Roll out a release with: --var WEB_SERVERS=i-web3,i-web4
        servers: ${WEB_SERVERS:-i-web1,i-web2}
      - name: api
        port: 9000
        servers: [i-api1, i-api2]

    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: shop
        tlsPolicy: tls_cipher_policy_1_2
        serverGroup: web
        healthCheck: {path: /healthz}
        rules:
          - {name: api, path: /api, serverGroup: api}

    # Checked whenever the file is read, and so before any plan.
    tests:
      - {url: "http://shop.example/", outcome: redirect}
      - {url: "https://shop.example/", serverGroup: web}
      - {url: "https://shop.example/api/cart", serverGroup: api}
