# Stands in for OpenWrt's network.sh. Each network is a directory in /netifd, with a file for each field of its status.

network_field() {
	unset "$1"
	[ -f "/netifd/$2/$3" ] && read -r "$1" <"/netifd/$2/$3"
}

network_get_device() { network_field "$1" "$2" l3_device; }
network_get_physdev() { network_field "$1" "$2" device; }
network_flush_cache() { :; }
