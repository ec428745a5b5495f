# A starter topology for slbsync.
#
#   slbsync validate                   check it
#   slbsync apply --sim try.sim.json   rehearse it, with no account
#   slbsync plan                       see what it would do to your account
#
# Those read slbsync.yaml; name any other file or directory with -f.
#
# For completion in an editor, run `slbsync schema > slbsync.schema.json` and make this the first line:
#   # yaml-language-server: $schema=slbsync.schema.json

version: 1
owner: my-team        # slbsync tags what it creates with this, and touches nothing else
region: cn-hangzhou   # `slbsync regions` lists them

# certificates:
#   - name: site
#     certFile: certs/site.pem   # relative to this file; the chain, leaf first
#     keyFile: certs/site.key

loadBalancers:
  - name: web
    addressType: internet   # or intranet, with vpc and vswitch

    serverGroups:
      - name: app
        port: 8080
        # Your ECS instances. Leave `servers` out if an autoscaler fills the group.
        servers:
          - i-example1
          - {id: i-example2, weight: 50}

    listeners:
      - protocol: http
        port: 80
        serverGroup: app
        healthCheck: {path: /healthz}   # new backends get their weight once this passes

      # For HTTPS, declare the certificate above, and replace the listener with these two.
      # - {protocol: http, port: 80, redirectTo: 443}
      # - {protocol: https, port: 443, certificate: site, serverGroup: app, healthCheck: {path: /healthz}}

    # What requests must get is checked whenever the file is read.
    # tests:
    #   - {url: "http://www.example/", serverGroup: app}
