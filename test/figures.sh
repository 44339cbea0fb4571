#!/usr/bin/env bash
# Runs the commands behind docs/performance.md, by group. With no argument it lists the groups.
set -euo pipefail
cd "$(dirname "$0")/.."

seeds=${SEEDS:-3}

# Each group is the function of its name. Those that are quiet measure in real time.
groups='GROUP      MINUTES  MACHINE  FIGURES
moving     5        quiet    real daemons on the channel, moving: delivery, control airtime
roofs      6        quiet    the same on still roofs: TCP, control airtime
grid       6        quiet    beside babeld and BIRD with no airtime: cold start, rest, cuts
large      4        quiet    a grid of 196
mobile     8        quiet    50 moving nodes with no airtime
community  10       quiet    Leipzig; needs MAPS
soak       31       quiet    endurance
faults     7        quiet    mishaps, fading, batteries, keys
gateways   4        quiet    networks, uplinks and exits
multicast  5        quiet    groups
radio      4        quiet    a fading link on mac80211, in QEMU
gpsd       3        any      the period with gpsd
channel    4        any      the simulator on a shared channel, beside AODV and the oracle
ideal      1        any      the simulator with no airtime; Leipzig too with MAPS
models     2        any      the predictor, origins, the genetic algorithm
movement   10       any      periods and policies among simulated moving nodes
growth     3        any      how large a mesh can be; Leipzig and Bremen too with MAPS
speed      4        quiet    how fast the simulator runs'

usage() {
	cat <<-END
		usage: test/figures.sh GROUP...

		$groups

		Minutes are for two cores and three seeds. A quiet machine has no other work.

		SEEDS    how many seeds the bench and the simulator take (3)
		MAPS     a directory with leipzig.json and bremen.json, in meshnet-lab's format
		BENCH    more flags for meshlab bench, such as "--json"
	END
}

# run goes on after a failure, since the figures that follow are still of use.
failed=0
run() {
	echo "\$ ${*@Q}" | sed -E "s|'([[:alnum:]/.,_=-]+)'|\1|g"
	"$@" || failed=1
}

# shellcheck disable=SC2086 # a list of flags
bench() { run bin/meshlab bench "$@" ${BENCH:-}; }
sim() { run bin/meshlab sim "configs/scenarios/$1.toml" --seeds "$seeds" "${@:2}"; }
tests() { run go test "$1" -count=1 -v -run "$2" "${@:3}"; }
benchmarks() { run go test "$1" -run '^$' -bench "$2" -benchtime 1x -timeout 30m "${@:3}"; }

moving() { bench air-mobile --seeds "$seeds"; }
roofs() { bench air-town --seeds "$seeds"; }
grid() { bench grid --seeds "$seeds" --parallel 3; }
large() { for daemon in meshd babeld; do bench grid --nodes 196 --cuts 0 --seeds 1 --daemons $daemon; done; }
mobile() { bench mobile --seeds "$seeds"; }
community() { bench --topology "$MAPS/leipzig.json" --link-types wifi --daemons meshd,babeld,babeld-fast --seeds "$seeds"; }
soak() { bench soak; }

faults() {
	benchmarks ./test/e2e 'Mishap|DrivePast|ChangingBatteries'
	tests ./test/e2e 'SparesAFlatBattery|BeginsToDropUnicast|OnlyNodesWithTheKey|AFloodOfJunk'
}

gateways() {
	benchmarks ./test/e2e 'LargerUplink|SharedUplinks'
	tests ./test/e2e 'AThousandPrefixes|DeadUplinkIsLeft|OutlivesABlip'
}

multicast() {
	benchmarks ./test/e2e GroupInAGrid
	benchmarks ./test/e2e GroupStream -benchtime 8x
	tests ./test/e2e OutlivesItsForwarder
}

radio() {
	run test/radio/install.sh
	tests ./test/radio MeshdLeavesAFadingLink -tags radio -timeout 20m
}

gpsd() {
	run test/deploy/install.sh
	tests ./test/deploy/gpsd ThePeriodFollowsMovement -tags deploy
}

channel() {
	for name in moving-2mbit moving-g saturated predictor ip-aomdv town town-busy; do
		sim $name --routing meshd,aodv,oracle
	done
	sim moving-2mbit --readings none
	sim town --readings none
	sim crowd
}

ideal() {
	for name in grid grid-cuts mobile; do
		sim $name
	done
	[[ -v MAPS ]] || return 0
	# These scenarios look for the map beside them.
	cp configs/scenarios/community*.toml "$MAPS/leipzig.json" "$scratch"
	for name in community-rest community; do
		run bin/meshlab sim "$scratch/$name.toml" --seeds "$seeds"
	done
}

models() {
	tests ./internal/linkest SimulatedTraces
	tests ./internal/meshlab/sim 'FiveGateways|SeveralOrigins'
	tests ./internal/proto/balance/genetic .
}

movement() { benchmarks ./internal/meshlab/sim 'SARP|HalfMoving'; }

growth() {
	benchmarks ./internal/meshlab/sim/scenario Growth
	[[ -v MAPS ]] || return 0
	benchmarks ./internal/meshlab/sim/scenario Growth -topology "file='$MAPS/leipzig.json', largest_island=true, link_types=['wifi']"
	benchmarks ./internal/meshlab/sim/scenario Growth -topology "file='$MAPS/bremen.json', largest_island=true"
}

speed() {
	time run bin/meshlab sim configs/scenarios/vanet-1000.toml
	benchmarks ./internal/meshlab/sim/scenario VANET
}

refuse() {
	echo "figures.sh: $1" >&2
	exit 2
}

if [[ $# = 0 || $1 = -h || $1 = --help ]]; then
	usage
	exit
fi
for group; do
	tail -n +2 <<<"$groups" | cut -d' ' -f1 | grep -xF -- "$group" >/dev/null || refuse "unknown group '$group'; run with no argument for the list"
	[[ $group != community || -v MAPS ]] || refuse "community needs MAPS, a directory with leipzig.json"
done
[[ ! -v MAPS || $MAPS = /* && -d $MAPS ]] || refuse "MAPS must be the absolute path of a directory"

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
go build -o bin/ ./cmd/meshlab
for group; do
	began=$SECONDS
	echo "== $group"
	"$group"
	echo "== $group took $((SECONDS - began)) s"
done
exit $failed
