package reproduce

import "fmt"

var (
	erbor     = []variant{{"ERBOR", ""}, {"full tables", "baseline.full_tables = true\n"}}
	predictor = []variant{{"predictor", ""}, {"no predictor", "config.signal.predict = false\n"}}
	ipAOMDV   = []variant{{"IP-AOMDV", ""}, {"AOMDV", "baseline.plain_aomdv = true\n"}}

	oDMRP   = groupProtocol("ODMRP", "mesh", "reactive", false, false)
	zODMRP  = groupProtocol("ZODMRP", "mesh", "proactive", true, false)
	pZODMRP = groupProtocol("P_ZODMRP", "mesh", "power", true, false)
	oPHMR   = groupProtocol("OPHMR", "mesh", "power", true, true)
	mAODV   = groupProtocol("MAODV", "tree", "reactive", false, false)
	zMAODV  = groupProtocol("ZMAODV", "tree", "proactive", true, false)
)

func groupProtocol(name, forwarding, policy string, zones, relays bool) variant {
	return variant{name, fmt.Sprintf("config.mode.policy = %q\nconfig.multicast = { forwarding = %q, zones = %t, relays = %t }\n",
		policy, forwarding, zones, relays)}
}

func policies(names ...string) (variants []variant) {
	for _, name := range names {
		variants = append(variants, variant{name, fmt.Sprintf("config.mode.policy = %q\n", name)})
	}
	return variants
}

func fixedPeriod(seconds int) variant {
	return variant{fmt.Sprintf("fixed %d s", seconds), fmt.Sprintf("baseline.fixed_period_seconds = %d\n", seconds)}
}

func balancing(gateways, paths bool) string {
	return fmt.Sprintf("config.balance = { gateways = %t, paths = %t }\n", gateways, paths)
}
