# The .ipk. `make dist` runs nfpm on this from the repository's root, with VERSION, ARCH, BINARY and NOTICES set.
# meshd/Makefile installs the same files for the OpenWrt SDK.
name: meshd
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
maintainer: The meshd project
description: Routing daemon for 802.11s and ad hoc meshes
depends:
  - kmod-tun
  - kmod-nft-core
  - kmod-nfnetlink-log
scripts:
  postinstall: deploy/openwrt/postinst
  preremove: deploy/openwrt/prerm
contents:
  - src: ${BINARY}
    dst: /usr/bin/meshd
    expand: true
    file_info: {mode: 0o755}
  - src: deploy/openwrt/meshd/files/meshd.init
    dst: /etc/init.d/meshd
    file_info: {mode: 0o755}
  - src: deploy/openwrt/meshd/files/meshd.config
    dst: /etc/config/meshd
    type: config|noreplace
    file_info: {mode: 0o600}
  - dst: /etc/meshd
    type: dir
    file_info: {mode: 0o700}
  - src: deploy/openwrt/meshd/files/meshd.keep
    dst: /lib/upgrade/keep.d/meshd
    file_info: {mode: 0o644}
  - src: deploy/openwrt/meshd/files/firewall.example
    dst: /usr/share/meshd/firewall.example
    file_info: {mode: 0o644}
  - src: ${NOTICES}
    dst: /usr/share/meshd/NOTICES
    expand: true
    file_info: {mode: 0o644}
