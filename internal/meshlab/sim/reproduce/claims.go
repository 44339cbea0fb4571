package reproduce

import "slices"

const (
	bambrik = "Ilyas Bambrik, Etude de la QoS dans les réseaux MANET et WMN (2016)"
	chenLei = "Chen Lei, On the Design of Hybrid and Polymorphic Routing Protocols for Mobile Ad Hoc Networks (2009)"

	erborSetup = "150 to 250 nodes on 1,500 m square, with a range of 150 m. Each walks at 4 m/s to one spot and stops; 400 s. " +
		"The baselines are DSDV and FSR."
	erborReading = "Full tables follow meshd's own period, where DSDV had 10 s. All control bytes count, hellos and probes too. " +
		"The paper sends no data; a trickle of it shows whether the routes work."
	speedSetup = "80 nodes on 1,200 m square at up to 2 to 16 m/s, range 250 m, 10 flows of 6 packets/s; 200 s. It names no bit rate."
	groupSetup = "50 nodes on 1,000 m square at up to 0 to 60 m/s, range 225 m, 2 Mbit/s, radius 3. " +
		"5 sources send 10 packets/s to 20 members"
	groupReading   = "We read the paper's packets a second as the sum of all sources."
	batterySetup   = groupSetup + " for 1,000 s, on batteries that start at 75 to 100%."
	batteryReading = groupReading + " Only frames cost energy. Batteries are cut down with the time, so that some go flat as in the paper."
	sarpSetup      = "100 nodes on 1,000 m square, range 250 m, 54 Mbit/s, 3 retries. 10 flows cross it between fixed nodes, " +
		"at a range of loads. The speed changes every 120 s, among 0, 2, 3 and 6 m/s."
	noSetup = "It has none."

	// "Far fewer" is taken to mean under half, and "does well" to mean within so many points of delivery.
	farFewer = 50
	asGood   = -3

	notRun = "not run"
)

var (
	nodes    = variable{"nodes", "Nodes"}
	topSpeed = variable{"max_speed_mps", "Top speed (m/s)"}
	load     = variable{"packets_per_second", "Packets a second in each flow"}
)

var claims = []claim{{
	Name:      "erbor",
	Statement: "ERBOR sends and processes far fewer bytes, by size and density",
	Paper:     bambrik,
	Found:     "Figures 45 to 48: ERBOR is lowest of ERBOR, DSDV and FSR in both. The text gives no numbers, so we ask for under half.",
	experiments: []experiment{{
		Name: "erbor-size", Theirs: erborSetup,
		Ours:     "The part of the paper's run in which all nodes move. " + erborReading,
		variable: nodes, full: []float64{150, 200}, quick: []float64{18, 24}, seeds: 3,
		variants: []variant{erbor, fullTables}, figures: []*figure{sent, processed, delivery}, rules: erborRules("moving"),
	}, {
		Name: "erbor-density", Theirs: "The same with 200 nodes, and ranges of 150 to 250 m.",
		Ours:     "Fewer nodes, as close together as the paper's.",
		variable: variable{"range_m", "Range (m)"}, full: []float64{150, 250}, quick: []float64{200}, seeds: 3,
		variants: []variant{erbor, fullTables}, figures: []*figure{sent, processed, delivery}, rules: erborRules("by density"),
	}, {
		Name: "erbor-rest", Theirs: erborSetup,
		Ours:     "The part of the paper's run, about half, in which the nodes have stopped.",
		variable: nodes, full: []float64{150}, quick: []float64{24}, seeds: 3,
		variants: []variant{erbor, fullTables}, figures: []*figure{sent, processed, delivery}, rules: erborRules("still"),
	}},
}, {
	Name:      "predictor",
	Statement: "Predicting breaks, and choosing spares by their weakest signal, keep delivery up at speed",
	Paper:     bambrik,
	Found:     "Section III.II proposes both as the cure for AOMDV's losses at speed, and runs neither.",
	experiments: []experiment{{
		Name: "predictor-speed", Theirs: speedSetup,
		Ours:     "The paper's top speed, on a channel with room to spare. All flows run all the time.",
		variable: topSpeed, full: []float64{16}, quick: []float64{16}, seeds: 8,
		variants: []variant{predicting, notPredicting, bySignal}, figures: []*figure{delivery, sent}, rules: predictorRules("24 Mbit/s"),
	}, {
		Name: "predictor-2mbit", Theirs: speedSetup,
		Ours:     "The same at the bit rate that was usual in ns-2.",
		variable: topSpeed, full: []float64{16}, quick: []float64{16}, seeds: 16,
		variants: []variant{predicting, notPredicting, bySignal}, figures: []*figure{delivery, sent, busy}, rules: predictorRules("2 Mbit/s"),
	}},
}, {
	Name:      "table-11",
	Statement: "AODV delivers more than AOMDV, and AOMDV more than DSDV",
	Paper:     bambrik,
	Found: "Table 11, the mean of four sweeps: AODV delivers 86.9%, OLSR 84.9%, AOMDV 78.4% and DSDV 53.9%. " +
		"Figure 23: between 2 and 16 m/s AODV's delivery falls by 8% and AOMDV's by 29%, which we read as points.",
	experiments: []experiment{{
		Name: "table-11",
		Theirs: "50 to 100 nodes on 1,200 m square, ranges of 200 to 300 m, 2 to 20 flows of 6 packets/s, up to 2 to 16 m/s; 200 s. " +
			"Each flow starts at a random time. It names no bit rate.",
		Ours: "The setups are the two ends of each sweep: 1 and 2 by nodes, 3 and 4 by range, 5 and 6 by flows, 7 and 8 by speed. " +
			"The bit rate is the usual one in ns-2. Flows start at random in the first nine tenths of the time. Nothing here stands for OLSR.",
		variable: variable{"setup", "Setup"}, full: []float64{1, 2, 3, 4, 5, 6, 7, 8}, quick: []float64{7, 8}, seeds: 3,
		variants: []variant{bareAOMDV, dSDV}, figures: []*figure{delivery, delay, packets},
		rules: []rule{
			{label: "AODV over AOMDV", paper: "+8.5 points", figure: delivery, variant: aodv.name, baseline: bareAOMDV.name},
			{label: "AOMDV over DSDV", paper: "+24.5 points", figure: delivery, variant: bareAOMDV.name, baseline: dSDV.name},
		},
		published: slices.Concat(
			table11(aodv, 86.89, 5.34, 206.10, 36935), table11(bareAOMDV, 78.37, 4.95, 62.38, 20663), table11(dSDV, 53.90, 4.05, 53.73, 5052),
			[]published{
				{"Figure 23: AODV's delivery, 2 to 16 m/s", -8, aodv.name, delivery, []float64{8}, []float64{7}},
				{"Figure 23: AOMDV's delivery, 2 to 16 m/s", -29, bareAOMDV.name, delivery, []float64{8}, []float64{7}},
			}),
	}},
}, {
	Name:      "ip-aomdv",
	Statement: "IP-AOMDV delivers more and spares batteries",
	Paper:     "Dawit Milkiyas, Optimal Path Selection for AOMDV Routing Protocol with Efficient Energy and Bandwidth in Mobile Ad hoc Network (2018)",
	Found:     "Tables 2 and 3: 0.3 to 0.9 points more delivery, and 16 to 26% more throughput, in no stated unit. Batteries are not measured.",
	experiments: []experiment{{
		Name:     "ip-aomdv-time",
		Theirs:   "100 nodes with 100 J each on 1,000 m square, range 250 m, 20 m/s; 10 to 30 s. It names no load and no bit rate.",
		Ours:     "The load is one that leaves the channel room, as the paper's 97% suggests. It is constant, so throughput only follows delivery.",
		variable: variable{"seconds", "Length of the run (s)"}, full: []float64{10, 30}, quick: []float64{15}, seeds: 6,
		variants: []variant{ipAOMDV, aOMDV}, figures: []*figure{delivery, throughput},
		rules: []rule{{label: "IP-AOMDV: delivery", paper: "+0.3 to 0.9", figure: delivery, variant: ipAOMDV.name, baseline: aOMDV.name}},
		published: []published{
			{"Table 2: AOMDV's delivery in 10 s", 96.5681, aOMDV.name, delivery, []float64{10}, nil},
			{"Table 2: IP-AOMDV's delivery in 10 s", 96.8268, ipAOMDV.name, delivery, []float64{10}, nil},
			{"Table 2: AOMDV's delivery in 30 s", 97.0805, aOMDV.name, delivery, []float64{30}, nil},
			{"Table 2: IP-AOMDV's delivery in 30 s", 97.7669, ipAOMDV.name, delivery, []float64{30}, nil},
		},
	}, {
		Name: "ip-aomdv-weak", Theirs: noSetup,
		Ours:     "The paper's batteries never run low, so here some relays start at 15%, and the other nodes are on mains. Only frames cost energy.",
		variable: topSpeed, full: []float64{0, 20}, quick: []float64{20}, seeds: 4,
		variants: []variant{ipAOMDV, aOMDV}, figures: []*figure{batteryLeft, delivery},
		rules: []rule{{label: "IP-AOMDV: weak batteries", paper: notRun, figure: batteryLeft, variant: ipAOMDV.name, baseline: aOMDV.name}},
	}},
}, {
	Name:      "modes",
	Statement: "The power policy saves batteries; PURP does well at every load",
	Paper:     chenLei,
	Found: "Figures 4.8 and 4.26: P_ZODMRP keeps more energy than ZODMRP and ODMRP. Figure 5.14: PURP delivers slightly more than " +
		"AODV, DSR, ZRP and OLSR at every load. Figure 5.4: which pinned mode does better depends on the load. The text gives no numbers.",
	experiments: []experiment{{
		Name: "modes-power", Theirs: batterySetup, Ours: batteryReading,
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20}, seeds: 5,
		variants: []variant{pZODMRP.with("power", ""), zODMRP.with("proactive", ""), oDMRP.with("reactive", "")},
		figures:  []*figure{batteryLeft, lifetime, delivery},
		rules: []rule{
			{label: "Power saves, against proactive", paper: "more", figure: batteryLeft, variant: "power", baseline: "proactive"},
			{label: "Power saves, against reactive", paper: "more", figure: batteryLeft, variant: "power", baseline: "reactive"},
		},
	}, {
		Name: "modes-load",
		Theirs: "1,000 vehicles on 25 by 25 blocks of 200 m at 40 km/h, range 225 m, 2 Mbit/s, radius 3. " +
			"100 sources send 1 to 60 packets/s; 1,000 s.",
		Ours: "A smaller town, as dense. We read the load as the whole network's: not even the oracle can carry it from each source. " +
			"Paths are shorter here, so a larger share of the vehicles send.",
		variable: variable{"packets_per_second_in_all", "Packets a second from all sources"},
		full:     []float64{1, 20, 60}, quick: []float64{60}, seeds: 6,
		variants: []variant{pURP, zoneProactive, reactive}, figures: []*figure{delivery, delay, sent},
		rules: []rule{
			{label: "PURP over AODV", paper: "a little more", figure: delivery, variant: pURP.name, baseline: aodv.name},
			{label: "PURP matches proactive", paper: notRun, figure: delivery, variant: pURP.name, baseline: "proactive", scope: everywhere, margin: asGood},
			{label: "PURP matches reactive", paper: notRun, figure: delivery, variant: pURP.name, baseline: "reactive", scope: everywhere, margin: asGood},
		},
	}},
}, {
	Name:      "areas",
	Statement: "Areas cost less in a mixed network",
	Paper:     "Pawan Bhadana, Ritu Khurana, Chanchal and Manisha, A New Routing Protocol for MANET",
	Found:     "None: the protocol was never run.",
	experiments: []experiment{{
		Name: "areas-mix", Theirs: noSetup,
		Ours:     "Some nodes move and the rest stand still. Flows change their ends every 10 s.",
		variable: variable{"moving_nodes", "Nodes that move"}, full: []float64{5, 15, 30}, quick: []float64{6}, seeds: 3,
		variants: []variant{policy("area"), proactive, reactive}, figures: []*figure{sent, delivery},
		rules: []rule{
			{label: "Areas under proactive", paper: notRun, figure: sent, variant: "area", baseline: "proactive"},
			{label: "Areas under reactive", paper: notRun, figure: sent, variant: "area", baseline: "reactive"},
		},
	}},
}, {
	Name:      "sarp",
	Statement: "SARP's period follows speed, and helps throughput",
	Paper:     "Mohamed Amine Abid, Abdelfettah Belghith and Khalil Drira, SARP: Synchronous Adaptive Routing Protocol for MANETs (2013)",
	Found:     "Figure 4: periods of 20, 12, 8 to 9 and 3 s at 0, 2, 3 and 6 m/s, and more throughput than OLSR with its 8 s at every load.",
	experiments: []experiment{{
		Name: "sarp-speed", Theirs: sarpSetup,
		Ours:     "A strip of the paper's field, with GPS. Each speed is a run of its own, measured once the period has had time to settle.",
		variable: variable{"speed_mps", "Speed (m/s)"}, full: []float64{0, 2, 3, 6}, quick: []float64{0, 6}, seeds: 2,
		variants: []variant{sarp}, figures: []*figure{period, sent},
		rules: []rule{{label: "SARP: period shrinks", paper: "-17 s", figure: period, variant: sarp.name, baseline: sarp.name, scope: trend}},
		published: []published{
			{"Figure 4a: SARP's period at rest", 20, sarp.name, period, []float64{0}, nil},
			{"Figure 4a: SARP's period at 2 m/s", 12, sarp.name, period, []float64{2}, nil},
			{"Figure 4a: SARP's period at 3 m/s", 8.5, sarp.name, period, []float64{3}, nil},
			{"Figure 4a: SARP's period at 6 m/s", 3, sarp.name, period, []float64{6}, nil},
		},
	}, {
		Name: "sarp-load", Theirs: sarpSetup,
		Ours: "The same strip at the top speed, where SARP's period is furthest below OLSR's. " +
			"The paper's text names no loads, so ours rise until the channel is full.",
		variable: load, full: []float64{25, 100, 250, 400}, quick: []float64{50}, seeds: 4,
		variants: []variant{sarp, fixed8}, figures: []*figure{throughput, delivery, busy},
		rules: []rule{{label: "SARP: throughput", paper: "more", figure: throughput, variant: sarp.name, baseline: fixed8.name}},
	}},
}, {
	Name:      "genetic",
	Statement: "The genetic algorithm carries more load",
	Paper:     bambrik,
	Found:     "None: the algorithm was never run.",
	experiments: []experiment{{
		Name: "genetic-gateways", Theirs: noSetup,
		Ours:     "A grid on one channel, with a slow gateway in two opposite corners. The nodes nearest to one of them send out. The oracle takes the nearest.",
		variable: load, full: []float64{20, 35, 50}, quick: []float64{60}, seeds: 6,
		variants: []variant{defaults.with("balanced", ""), defaults.with("nearest", "config.balance.gateways = false\n")},
		figures:  []*figure{throughput, delay},
		rules:    []rule{{label: "Genetic: gateways", paper: notRun, figure: throughput, variant: "balanced", baseline: "nearest"}},
	}, {
		Name: "genetic-paths", Theirs: noSetup,
		Ours:     "A grid on one channel, with flows between random nodes.",
		variable: load, full: []float64{50, 100}, quick: []float64{200}, seeds: 12,
		variants: []variant{defaults.with("balanced", "config.balance.paths = true\n"), defaults.with("shortest", "")},
		figures:  []*figure{throughput, delay, busy},
		rules:    []rule{{label: "Genetic: paths", paper: notRun, figure: throughput, variant: "balanced", baseline: "shortest"}},
	}},
}, {
	Name:      "multicast",
	Statement: "Zones, border nodes, modes and multipoint relays help groups",
	Paper:     chenLei,
	Found: "Figures 3.3 and 4.34: zones, and then modes, raise delivery. Section 3.2.1 searches through border nodes to save flooding. " +
		"Figures 4.25 and 4.26: at 60 m/s OPHMR delivers 13% more than ODMRP, and saves about 25% more energy.",
	experiments: []experiment{{
		Name: "multicast-zones", Theirs: groupSetup + " for 500 s.", Ours: groupReading,
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20}, seeds: 5,
		variants: []variant{zODMRP, oDMRP, zMAODV, mAODV}, figures: []*figure{delivery, energy, sent},
		rules: []rule{groupDelivery(zODMRP, oDMRP, "more"), groupDelivery(zMAODV, mAODV, "a little more")},
	}, {
		Name: "multicast-borders", Theirs: "The same at up to 5 m/s, with 5 to 45 members.",
		Ours:     "The smallest group, on a field so long that a zone often holds no member. Only then does a search reach a border.",
		variable: topSpeed, full: []float64{5}, quick: []float64{20}, seeds: 10,
		variants: []variant{zMAODV, floodedZMAODV}, figures: []*figure{groupSent, delivery},
		rules: []rule{{label: "Border search: bytes", paper: notRun, figure: groupSent, variant: zMAODV.name, baseline: floodedZMAODV.name}},
	}, {
		Name: "multicast-modes", Theirs: batterySetup + " OPHMR has 150 nodes on 2,000 m square, and twice the sources and members.", Ours: batteryReading,
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20}, seeds: 5,
		variants: []variant{pZODMRP, oPHMR, oDMRP}, figures: []*figure{delivery, energy, batteryLeft},
		rules: []rule{
			groupDelivery(pZODMRP, oDMRP, "more"),
			{label: "OPHMR over ODMRP", paper: "+13%", figure: delivery, variant: oPHMR.name, baseline: oDMRP.name, scope: atHighest},
			{label: "OPHMR: battery left", paper: "about +25%", figure: batteryLeft, variant: oPHMR.name, baseline: oDMRP.name, scope: atHighest},
		},
	}},
}}

// table11 is one protocol's column. The paper counts the routing packets of a whole run.
func table11(v variant, percent, pathLength, delayMs, routingPackets float64) []published {
	const seconds = 200
	name := "Table 11: " + v.name
	return []published{
		{label: name + "'s delivery", value: percent, variant: v.name, figure: delivery},
		{label: name + "'s path length", value: pathLength, variant: v.name, figure: hops},
		{label: name + "'s delay", value: delayMs, variant: v.name, figure: delay},
		{label: name + "'s control packets", value: routingPackets / seconds, variant: v.name, figure: packets},
	}
}

func erborRules(when string) []rule {
	return []rule{
		{label: "ERBOR sends, " + when, paper: "fewer", figure: sent, variant: erbor.name, baseline: fullTables.name, margin: farFewer},
		{label: "ERBOR processes, " + when, paper: "fewer", figure: processed, variant: erbor.name, baseline: fullTables.name, margin: farFewer},
	}
}

func predictorRules(rate string) []rule {
	return []rule{
		{label: "Predictor, " + rate, paper: notRun, figure: delivery, variant: predicting.name, baseline: notPredicting.name},
		{label: "Spares, " + rate, paper: notRun, figure: delivery, variant: bySignal.name, baseline: predicting.name},
	}
}

func groupDelivery(v, baseline variant, paper string) rule {
	return rule{label: v.name + " over " + baseline.name, paper: paper, figure: delivery, variant: v.name, baseline: baseline.name}
}
