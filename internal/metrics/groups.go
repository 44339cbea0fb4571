package metrics

import "meshd/internal/report"

func (s scrape) groups([]report.Group, *report.GroupTotals) {}
