# Staging alone has an ACL: only the office gets in.
version: 1
owner: shop-staging
region: cn-hangzhou
extends: environment
vars: {ENV: staging, ACCESS: office-only}

acls:
  - {name: office, entriesFile: office.txt}

loadBalancers:
  - name: www
    tests:
      - {url: "https://www.shop.example/", from: 203.0.113.9, serverGroup: web}
      - {url: "https://www.shop.example/", from: 192.0.2.1, outcome: denied}
