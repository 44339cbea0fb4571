# Builds meshd in the OpenWrt SDK from the checkout that holds this file. In feeds.conf:
#
#   src-link meshd /path/to/checkout/deploy/openwrt
#
# It uses the go on PATH: the packages feed's Go is older than go.mod allows, and meshd needs no C toolchain.

include $(TOPDIR)/rules.mk

CHECKOUT:=$(realpath $(CURDIR)/../../..)
SOURCES:=$(addprefix $(CHECKOUT)/,go.mod go.sum cmd internal)
DESCRIBED:=$(shell git -C $(CHECKOUT) describe --always --dirty)

PKG_NAME:=meshd
# apk takes only _git for a snapshot, and only _rc and the like for a prerelease.
PKG_VERSION:=$(shell cd $(CHECKOUT) && deploy/version.sh $(DESCRIBED) | \
	sed -E 's/~/_/; s/\+dirty//; s/\+git([0-9]+).*/_git\1/')
PKG_RELEASE:=1
PKG_FILE_DEPENDS:=$(SOURCES)

include $(INCLUDE_DIR)/package.mk

# Go has stripped the program already.
RSTRIP:=:

GO_ARCH:=$(patsubst aarch64,arm64,$(patsubst x86_64,amd64,$(patsubst mipsel,mipsle,$(ARCH))))
# Many routers have no FPU.
GO_TARGET:=CGO_ENABLED=0 GOOS=linux GOARCH=$(GO_ARCH) GOARM=5 GOMIPS=softfloat

define Package/meshd
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Routing and Redirection
  TITLE:=Routing daemon for 802.11s and ad hoc meshes
  DEPENDS:=@(aarch64||arm||mips||mipsel||x86_64) +kmod-tun +kmod-nft-core +kmod-nfnetlink-log
endef

define Package/meshd/description
  meshd finds routes across a wireless mesh and installs them in the kernel.
endef

define Package/meshd/conffiles
/etc/config/meshd
endef

define Build/Prepare
	$(CP) $(SOURCES) $(PKG_BUILD_DIR)/
endef

define Build/Compile
	cd $(PKG_BUILD_DIR) && $(GO_TARGET) go build -trimpath -buildvcs=false -tags nethttpomithttp2 \
		-ldflags '-s -w -X meshd/internal/ops/report.version=$(DESCRIBED)' -o meshd ./cmd/meshd
	cd $(PKG_BUILD_DIR) && $(GO_TARGET) $(CHECKOUT)/deploy/notices.sh ./cmd/meshd >NOTICES
endef

define Package/meshd/install
	$(INSTALL_DIR) $(addprefix $(1)/,usr/bin usr/share/meshd etc/init.d etc/config lib/upgrade/keep.d)
	install -d -m0700 $(1)/etc/meshd
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/meshd $(1)/usr/bin/meshd
	$(INSTALL_BIN) ./files/meshd.init $(1)/etc/init.d/meshd
	$(INSTALL_CONF) ./files/meshd.config $(1)/etc/config/meshd
	$(INSTALL_DATA) ./files/meshd.keep $(1)/lib/upgrade/keep.d/meshd
	$(INSTALL_DATA) ./files/firewall.example $(PKG_BUILD_DIR)/NOTICES $(1)/usr/share/meshd/
endef

$(eval $(call BuildPackage,meshd))
