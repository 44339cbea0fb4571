# deploy/dist.sh sets the variables, and runs nfpm from the repository's root.
name: meshd
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
# dpkg complains of a package without this field.
maintainer: The meshd project
description: |-
  routing daemon for 802.11 ad hoc and mesh networks
  meshd finds routes across a wireless mesh and installs them in the kernel.
  It watches the links that carry data closely, and spends little airtime
  and battery on the rest. meshlab demonstrates it without radios.
depends:
  - init-system-helpers
# For meshd-adhoc@.service.
recommends:
  - iproute2
  - iw
# For the example of NAT on a gateway.
suggests:
  - nftables
umask: 0o022

contents:
  - {src: "${BINARY}", dst: /usr/bin/meshd, expand: true, file_info: {mode: 0o755}}
  - {src: "${MESHLAB}", dst: /usr/bin/meshlab, expand: true, file_info: {mode: 0o755}}
  - {src: deploy/debian/meshd.toml, dst: /etc/meshd/meshd.toml, type: config, file_info: &text {mode: 0o644}}
  # systemd could not make it on a read-only root.
  - {dst: /var/lib/meshd, type: dir, file_info: {mode: 0o755}}

  - {src: deploy/systemd/*.service, dst: /usr/lib/systemd/system/, file_info: *text}
  - {src: deploy/systemd/networkd.conf, dst: /usr/lib/systemd/networkd.conf.d/meshd.conf, file_info: *text}
  - {src: deploy/systemd/*.network, dst: /usr/lib/systemd/network/, file_info: *text}
  - {src: deploy/systemd/networkmanager.conf, dst: /usr/lib/NetworkManager/conf.d/meshd.conf, file_info: *text}

  - {src: "${MANUAL}", dst: /usr/share/man/man8/meshd.8.gz, expand: true, file_info: *text}
  - {src: deploy/debian/meshd.bash, dst: /usr/share/bash-completion/completions/meshd, file_info: *text}
  - {src: "${NOTICES}", dst: /usr/share/doc/meshd/NOTICES, expand: true, file_info: *text}
  # The manual and what it names lie as in a checkout, so that its links and paths hold.
  - {src: README.md, dst: /usr/share/doc/meshd/README.md, file_info: *text}
  - {src: CONTRIBUTING.md, dst: /usr/share/doc/meshd/CONTRIBUTING.md, file_info: *text}
  - {src: docs/*, dst: /usr/share/doc/meshd/docs/, file_info: *text}
  - {src: deploy/grafana/*.json, dst: /usr/share/doc/meshd/deploy/grafana/, file_info: *text}
  - {src: deploy/prometheus/*.yml, dst: /usr/share/doc/meshd/deploy/prometheus/, file_info: *text}
  - {src: deploy/wireshark/*.lua, dst: /usr/share/doc/meshd/deploy/wireshark/, file_info: *text}
  - {src: deploy/openwrt/meshd/files/*.example, dst: /usr/share/doc/meshd/deploy/openwrt/meshd/files/, file_info: *text}
  - {src: examples, dst: /usr/share/doc/meshd/configs, type: symlink}
  - {src: configs/scenarios/*.toml, dst: /usr/share/doc/meshd/examples/scenarios/, file_info: *text}
  - {src: configs/*.toml, dst: /usr/share/doc/meshd/examples/, file_info: *text}
  - {src: configs/papers/*.toml, dst: /usr/share/doc/meshd/examples/papers/, file_info: *text}
  - {src: deploy/systemd/examples/*, dst: /usr/share/doc/meshd/examples/, file_info: *text}
  - {src: deploy/nat/*, dst: /usr/share/doc/meshd/examples/, file_info: *text}

scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
