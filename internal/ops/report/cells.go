package report

import "fmt"

// Cell is one that meshd is set to keep a radio in.
type Cell struct {
	Interface     string  `json:"interface"`
	Name          string  `json:"name"`
	Mode          string  `json:"mode"` // adhoc or 802.11s
	Channel       int     `json:"channel"`
	BSSID         string  `json:"bssid,omitempty"` // if it is fixed
	MulticastMbit float64 `json:"multicast_mbit"`
	Joined        bool    `json:"joined"`
}

func (c Cell) describe() string {
	state := "joined"
	if !c.Joined {
		state = "not joined yet"
	}
	return fmt.Sprintf("%s: %s %q on channel %d, %s", c.Interface, c.Mode, c.Name, c.Channel, state)
}
