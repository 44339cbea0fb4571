package reproduce

import "slices"

const (
	bambrik = "Ilyas Bambrik, Etude de la QoS dans les réseaux MANET et WMN (2016)"
	chenLei = "Chen Lei, On the Design of Hybrid and Polymorphic Routing Protocols for Mobile Ad Hoc Networks (2009)"

	groupSetup   = "50 nodes on 1,000 m square, range 225 m, 2 Mbit/s, radius 3; 5 sources send 10 packets/s in all to 20 members. "
	batterySetup = groupSetup + "Batteries start at 75 to 100%. A run lasts 100 s instead of 1,000 s, and the batteries are smaller to match."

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
	Found:     "Figures 45 to 48: ERBOR is lowest of ERBOR, DSDV and FSR in both, at 150 to 250 nodes and ranges of 150 to 250 m. The text gives no numbers.",
	experiments: []experiment{{
		Name:     "erbor-size",
		Setup:    "Two fifths of the paper's nodes and area (950 m square), range 150 m, all moving at 4 m/s, no data; 20 s measured.",
		variable: nodes, full: []float64{60, 80, 100}, quick: []float64{18, 24},
		variants: erbor, figures: []*figure{sent, processed}, rules: erborRules("by size"),
	}, {
		Name:     "erbor-density",
		Setup:    "The same with 80 nodes, and a longer range.",
		variable: variable{"range_m", "Range (m)"}, full: []float64{150, 200, 250}, quick: []float64{150, 200},
		variants: erbor, figures: []*figure{sent, processed}, rules: erborRules("by density"),
	}, {
		Name:     "erbor-rest",
		Setup:    "The paper's nodes walk to one spot and stop, so about half of its run is at rest. This is that half; 60 s measured.",
		variable: nodes, full: []float64{60, 80, 100}, quick: []float64{18, 24},
		variants: erbor, figures: []*figure{sent, processed}, rules: erborRules("at rest"),
	}},
}, {
	Name:      "predictor",
	Statement: "The predictor holds delivery as speed rises",
	Paper:     bambrik,
	Found:     "Figure 23: plain AOMDV loses 29% of its delivery between 2 and 16 m/s. The predictor is proposed as the cure, and is not run.",
	experiments: []experiment{{
		Name:     "predictor-speed",
		Setup:    "80 nodes on 1,200 m square, range 250 m, on demand; 10 flows of 6 packets/s; 50 s measured.",
		variable: topSpeed, full: []float64{2, 8, 16}, quick: []float64{2, 16},
		variants: predictor, figures: []*figure{delivery, sent},
		rules: []rule{{label: "Delivery at 16 m/s", paper: notRun, figure: delivery, variant: "predictor", baseline: "no predictor", scope: atHighest}},
	}, {
		Name:     "predictor-2mbit",
		Setup:    "The same on a 2 Mbit/s channel. The paper names no rate, and this was the usual one in ns-2.",
		variable: topSpeed, full: []float64{2, 16}, quick: []float64{16},
		variants: predictor, figures: []*figure{delivery, sent},
		rules: []rule{{label: "The same at 2 Mbit/s", paper: notRun, figure: delivery, variant: "predictor", baseline: "no predictor", scope: atHighest}},
	}},
}, {
	Name:      "ip-aomdv",
	Statement: "IP-AOMDV delivers more and spares batteries",
	Paper:     "Dawit Milkiyas, Optimal Path Selection for AOMDV Routing Protocol with Efficient Energy and Bandwidth in Mobile Ad hoc Network (2018)",
	Found:     "Tables 2 and 3: 0.3 to 0.9 points more delivery, and 16 to 26% more throughput. Batteries are not measured.",
	experiments: []experiment{{
		Name: "ip-aomdv-time",
		Setup: "100 nodes on 1,000 m square, range 250 m, up to 20 m/s, 100 J each, on demand. " +
			"The paper names no traffic; ours is 10 flows of 50 packets/s, from 5 s on.",
		variable: variable{"seconds", "Length of the run (s)"}, full: []float64{10, 20, 30}, quick: []float64{30},
		variants: ipAOMDV, figures: []*figure{delivery, throughput},
		rules: []rule{{label: "Delivery", paper: "+0.3 to 0.9", figure: delivery, variant: "IP-AOMDV", baseline: "AOMDV"}},
	}, {
		Name:     "ip-aomdv-weak",
		Setup:    "The paper's batteries never run low, so here 20 relays start at 15% and the other nodes are on mains; 25 s measured.",
		variable: topSpeed, full: []float64{0, 20}, quick: []float64{0, 20},
		variants: ipAOMDV, figures: []*figure{batteryLeft, delivery},
		rules: []rule{{label: "Charge left in weak relays", paper: notRun, figure: batteryLeft, variant: "IP-AOMDV", baseline: "AOMDV"}},
	}},
}, {
	Name:      "modes",
	Statement: "The power policy lengthens the network's life; PURP does well at every load",
	Paper:     chenLei,
	Found: "Figures 4.8 and 4.26: P_ZODMRP keeps more energy than ZODMRP and ODMRP. Figure 5.14: PURP delivers slightly more than AODV, DSR, ZRP and OLSR " +
		"at 1 to 60 packets/s. The text gives no numbers.",
	experiments: []experiment{{
		Name: "modes-power", Setup: batterySetup,
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20},
		variants: []variant{{"power", pZODMRP.keys}, {"proactive", zODMRP.keys}, {"reactive", oDMRP.keys}},
		figures:  []*figure{lifetime, batteryLeft, delivery},
		rules: []rule{
			{label: "Power: life, against proactive", paper: "more energy left", figure: lifetime, variant: "power", baseline: "proactive"},
			{label: "Power: life, against reactive", paper: "more energy left", figure: lifetime, variant: "power", baseline: "reactive"},
		},
	}, {
		Name: "modes-load",
		Setup: "A tenth of the paper's city: 102 vehicles on 8 by 8 blocks of 200 m, up to 40 km/h, range 225 m, 2 Mbit/s, radius 3; " +
			"10 flows; 30 s measured.",
		variable: load, full: []float64{1, 10, 30, 60}, quick: []float64{1, 60},
		variants: policies("load", "proactive", "reactive"), figures: []*figure{delivery, delay, sent},
		rules: []rule{
			{label: "PURP: delivery, against proactive", paper: "a little more", figure: delivery, variant: "load", baseline: "proactive", scope: everywhere, margin: asGood},
			{label: "PURP: delivery, against reactive", paper: "a little more", figure: delivery, variant: "load", baseline: "reactive", scope: everywhere, margin: asGood},
		},
	}},
}, {
	Name:      "areas",
	Statement: "Areas cost less in a mixed network",
	Paper:     "Pawan Bhadana, Ritu Khurana, Chanchal and Manisha, A New Routing Protocol for MANET",
	Found:     "None: the protocol was never run.",
	experiments: []experiment{{
		Name: "areas-mix",
		Setup: "Our own: 50 nodes on 1,000 m square, range 250 m. Some move at 10 m/s and the rest stand still. " +
			"10 flows of 4 packets/s change their ends every 10 s; 30 s measured.",
		variable: variable{"moving_nodes", "Nodes that move"}, full: []float64{5, 15, 30}, quick: []float64{6},
		variants: policies("area", "proactive", "reactive"), figures: []*figure{sent, delivery},
		rules: []rule{
			{label: "Sent, against proactive", paper: notRun, figure: sent, variant: "area", baseline: "proactive"},
			{label: "Sent, against reactive", paper: notRun, figure: sent, variant: "area", baseline: "reactive"},
		},
	}},
}, {
	Name:      "sarp",
	Statement: "SARP's period follows speed and helps throughput",
	Paper:     "Mohamed Amine Abid, Abdelfettah Belghith and Khalil Drira, SARP: Synchronous Adaptive Routing Protocol for MANETs (2013)",
	Found:     "Figure 4: periods of 20, 12, 8 to 9 and 3 s at 0, 2, 3 and 6 m/s, and more throughput than OLSR with its 8 s at every load.",
	experiments: []experiment{{
		Name: "sarp-speed",
		Setup: "A strip of the paper's field: 40 nodes with GPS on 1,000 by 400 m, range 250 m, 54 Mbit/s, 3 retries. " +
			"4 flows of 50 packets/s cross it between fixed nodes. Each speed is a run of its own, with 40 s measured.",
		variable: variable{"speed_mps", "Speed (m/s)"}, full: []float64{0, 2, 3, 6}, quick: []float64{0, 6},
		variants: []variant{{"SARP", ""}, fixedPeriod(3), fixedPeriod(8), fixedPeriod(20)},
		figures:  []*figure{period, throughput, sent},
		rules: []rule{
			{label: "Period at 6 m/s, against at rest", paper: "3 s and 20 s", figure: period, variant: "SARP", baseline: "SARP", scope: trend},
			{label: "Throughput, against 3 s", paper: notRun, figure: throughput, variant: "SARP", baseline: "fixed 3 s"},
			{label: "Throughput, against 8 s", paper: "more", figure: throughput, variant: "SARP", baseline: "fixed 8 s"},
			{label: "Throughput, against 20 s", paper: notRun, figure: throughput, variant: "SARP", baseline: "fixed 20 s"},
		},
	}},
}, {
	Name:      "genetic",
	Statement: "The genetic algorithm carries more load",
	Paper:     bambrik,
	Found:     "None: the algorithm was never run.",
	experiments: []experiment{{
		Name: "genetic-gateways",
		Setup: "Our own: a 5 by 5 grid on one channel, with a 2 Mbit/s gateway in two opposite corners. " +
			"The 9 nodes nearest to one of them send packets of 1,000 bytes out; 60 s measured.",
		variable: load, full: []float64{20, 35, 50}, quick: []float64{50},
		variants: []variant{{"balanced", balancing(true, false)}, {"nearest", balancing(false, false)}},
		figures:  []*figure{throughput, delay},
		rules:    []rule{{label: "Gateways: throughput", paper: notRun, figure: throughput, variant: "balanced", baseline: "nearest"}},
	}, {
		Name:     "genetic-paths",
		Setup:    "Our own: a 7 by 7 grid on one channel, and 6 flows of 1,400-byte packets between random nodes; 30 s measured.",
		variable: load, full: []float64{100, 200, 400}, quick: []float64{500},
		variants: []variant{{"balanced", balancing(false, true)}, {"shortest", balancing(false, false)}},
		figures:  []*figure{throughput, delay, busy},
		rules:    []rule{{label: "Paths: throughput", paper: notRun, figure: throughput, variant: "balanced", baseline: "shortest"}},
	}},
}, {
	Name:      "multicast",
	Statement: "ZODMRP, P_ZODMRP, OPHMR and ZMAODV deliver more, or cost less",
	Paper:     chenLei,
	Found: "Figures 3.3 and 4.34: zones, and then modes, raise delivery. " +
		"Figures 4.25 and 4.26: at 60 m/s OPHMR delivers 13% more than ODMRP, and saves about 25% more energy.",
	experiments: []experiment{{
		Name: "multicast-zones", Setup: groupSetup + "All are on mains; 30 s measured.",
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20},
		variants: []variant{zODMRP, oDMRP, zMAODV, mAODV},
		figures:  []*figure{delivery, energy, sent},
		rules:    slices.Concat(groupRules(zODMRP, oDMRP, "more", notRun), groupRules(zMAODV, mAODV, "a little more", notRun)),
	}, {
		Name: "multicast-modes", Setup: batterySetup + " The paper ran OPHMR with 150 nodes on 2,000 m square.",
		variable: topSpeed, full: []float64{0, 20, 60}, quick: []float64{20},
		variants: []variant{pZODMRP, oPHMR, oDMRP},
		figures:  []*figure{delivery, energy, batteryLeft},
		rules:    slices.Concat(groupRules(pZODMRP, oDMRP, "more", "less"), groupRules(oPHMR, oDMRP, "+13% at 60 m/s", "-25% at 60 m/s")),
	}},
}}

func erborRules(when string) []rule {
	return []rule{
		{label: "Sent, " + when, paper: "fewer", figure: sent, variant: "ERBOR", baseline: "full tables", margin: farFewer},
		{label: "Processed, " + when, paper: "fewer", figure: processed, variant: "ERBOR", baseline: "full tables", margin: farFewer},
	}
}

// groupRules ask for more delivery, or else less energy. The last two arguments are what the paper found of each.
func groupRules(v, baseline variant, paperDelivery, paperEnergy string) []rule {
	return []rule{
		{label: v.name + ": delivery", paper: paperDelivery, figure: delivery, variant: v.name, baseline: baseline.name},
		{label: v.name + ": or energy", paper: paperEnergy, figure: energy, variant: v.name, baseline: baseline.name, or: true},
	}
}
