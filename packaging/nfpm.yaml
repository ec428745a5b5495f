# The .deb and the .rpm. Sources are relative to the directory that packaging/build fills.
name: slbsync
arch: ${ARCH}
version: ${VERSION}
release: 1
section: admin
maintainer: slbsync project
homepage: https://github.com/slbsync/slbsync
license: Apache-2.0
description: |-
  Keep Alibaba Cloud load balancers (SLB/CLB) equal to YAML files
  A command line tool and a daemon, with health-gated rollouts and no state file.

overrides:
  deb: {depends: [ca-certificates]}
  rpm: {depends: [ca-certificates]}

scripts:
  postinstall: after-install.sh
  preremove: before-remove.sh

contents:
  - {src: slbsync, dst: /usr/bin/slbsync, file_info: {mode: 0755}}
  - {src: common/systemd/slbsync.service, dst: /usr/lib/systemd/system/slbsync.service}
  - {src: sysusers.conf, dst: /usr/lib/sysusers.d/slbsync.conf, file_info: {mode: 0644}}

  - {dst: /etc/slbsync, type: dir}
  - {src: common/systemd/slbsync.env, dst: /etc/slbsync/slbsync.env, type: config|noreplace, file_info: {mode: 0600}}
  # Only *.yaml and *.yml are read, so the sample does nothing until someone copies it.
  - {src: slbsync.yaml.example, dst: /etc/slbsync/slbsync.yaml.example, type: config}

  - {src: common/completions/slbsync.bash, dst: /usr/share/bash-completion/completions/slbsync}
  - {src: common/completions/slbsync.fish, dst: /usr/share/fish/vendor_completions.d/slbsync.fish}
  - {src: common/completions/_slbsync, dst: /usr/share/zsh/vendor-completions/_slbsync, packager: deb}
  - {src: common/completions/_slbsync, dst: /usr/share/zsh/site-functions/_slbsync, packager: rpm}

  - {dst: /usr/share/doc/slbsync, type: dir}
  - {src: common/LICENSE, dst: /usr/share/doc/slbsync/copyright}
  - {src: common/README*.md, dst: /usr/share/doc/slbsync/}
  - {src: common/docs, dst: /usr/share/doc/slbsync/docs, type: tree}
  - {src: common/examples, dst: /usr/share/doc/slbsync/examples, type: tree}
  - {src: common/schema, dst: /usr/share/doc/slbsync/schema, type: tree}
