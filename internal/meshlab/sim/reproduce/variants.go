package reproduce

import (
	"fmt"

	"meshd/internal/meshlab/sim/scenario"
)

// The references run beside every experiment's own variants, unless they cannot carry its traffic.
// No setup sets a key of the daemon's but for an uplink, so a variant with no keys is meshd as it is installed.
var (
	defaults   = variant{name: "defaults"}
	aodv       = variant{name: "AODV", routing: scenario.AODV}
	oracle     = variant{name: "oracle", routing: scenario.Oracle}
	references = []variant{defaults, aodv, oracle}
)

const (
	noPredictor = "config.signal.predict = false\n"
	plainAOMDV  = "config.research.plain_aomdv = true\n"
	thesisZone  = "config.mode.radius = 3\n"
)

var (
	proactive = policy("proactive")
	reactive  = policy("reactive")

	erbor      = proactive.with("ERBOR", "")
	fullTables = proactive.with("full tables", "config.research.full_tables = true\n")
	sarp       = proactive.with("SARP", "")
	fixed8     = proactive.with("fixed 8 s", "config.research.fixed_period_seconds = 8\n")

	predicting    = reactive.with("predictor", "")
	notPredicting = reactive.with("no predictor", noPredictor)
	bySignal      = reactive.with("spares by signal", "config.research.spares_by_signal = true\n")
	ipAOMDV       = reactive.with("IP-AOMDV", "")
	aOMDV         = reactive.with("AOMDV", plainAOMDV)
	bareAOMDV     = reactive.with("AOMDV", plainAOMDV+noPredictor)
	dSDV          = proactive.with("DSDV", "config.research.full_tables = true\nconfig.research.fixed_period_seconds = 10\n"+noPredictor)

	pURP          = policy("load").with("PURP", thesisZone)
	zoneProactive = proactive.with("proactive", thesisZone)

	oDMRP         = groupProtocol("ODMRP", "mesh", "reactive", false, false)
	zODMRP        = groupProtocol("ZODMRP", "mesh", "proactive", true, false)
	pZODMRP       = groupProtocol("P_ZODMRP", "mesh", "power", true, false)
	oPHMR         = groupProtocol("OPHMR", "mesh", "power", true, true)
	mAODV         = groupProtocol("MAODV", "tree", "reactive", false, false)
	floodedZMAODV = groupProtocol("flooded search", "tree", "proactive", true, false)
	zMAODV        = floodedZMAODV.with("ZMAODV", "config.research.border_search = true\n")
)

// with returns a variant that has more keys.
func (v variant) with(name, keys string) variant { return variant{name: name, keys: v.keys + keys} }

func policy(name string) variant {
	return variant{name: name, keys: fmt.Sprintf("config.mode.policy = %q\n", name)}
}

func groupProtocol(name, forwarding, policyName string, zones, relays bool) variant {
	return policy(policyName).with(name,
		thesisZone+fmt.Sprintf("config.multicast = { forwarding = %q, zones = %t, relays = %t }\n", forwarding, zones, relays))
}
