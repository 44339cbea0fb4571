// Command meshd is a routing daemon for Linux mesh nodes, and the commands that ask it what it knows.
package main

import "meshd/internal/ops/cli"

type commands struct {
	Run       runCommand       `cmd:"" help:"Route on the given interfaces until stopped. Needs root."`
	Check     checkCommand     `cmd:"" help:"Check a configuration file. Needs neither root nor the interfaces."`
	Status    statusCommand    `cmd:"" help:"Show the running daemon's mode, power, interfaces, gateways and problems."`
	Neighbors neighborsCommand `cmd:"" help:"Show each link's state, delivery in both directions, and signal."`
	Routes    routesCommand    `cmd:"" help:"Show each route, how it was learned, and its spares."`
	Groups    groupsCommand    `cmd:"" help:"Show each multicast group, its members, and this node's role."`
	Nodes     nodesCommand     `cmd:"" help:"Ask every node of the mesh for its name, battery, version and problems."`
	Trace     traceCommand     `cmd:"" help:"Show each hop of the path to a node and back, and where it breaks."`
	Map       mapCommand       `cmd:"" help:"Print every node and link, for NetJSON tools, Meshviewer, Graphviz or meshlab sim."`
	Events    eventsCommand    `cmd:"" help:"Show how links, routes, gateways and the mode have changed, and why."`
	Doctor    doctorCommand    `cmd:"" help:"Find what keeps this node from routing, and say how to cure it."`
	Reload    reloadCommand    `cmd:"" help:"Have the running daemon read its configuration and keys again."`
	Restart   restartCommand   `cmd:"" help:"Replace the running daemon with the binary on disk, and lose no packet."`
	Drain     drainCommand     `cmd:"" help:"Move traffic that has another way off this node, and wait until it has."`
	Keygen    keygenCommand    `cmd:"" help:"Print a new key for auth.key_files."`
	Version   versionCommand   `cmd:"" help:"Print the version, as --version does."`
}

const description = `A routing daemon for 802.11 ad hoc and mesh interfaces.

Give each node an address in one subnet, then start it on all of them:

    sudo meshd run wlan0 --join NAME`

func main() { cli.Main[commands]("meshd", description) }
