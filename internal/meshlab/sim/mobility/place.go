package mobility

import "math"

const metersPerDegree = 111_195 // of a sphere with the Earth's mean radius

// Place is in degrees north and east.
type Place struct{ Latitude, Longitude float64 }

// Project lays places on a plane that touches the Earth in their middle, and puts the origin at their southwest corner.
// Across a town, distances are right to a fraction of a percent.
func Project(places []Place) []Point {
	var middle float64
	for _, p := range places {
		middle += p.Latitude / float64(len(places))
	}
	points, corner := make([]Point, len(places)), Point{math.Inf(1), math.Inf(1)}
	for i, p := range places {
		east := math.Remainder(p.Longitude-places[0].Longitude, 360) // the short way, also across the date line
		points[i] = Point{metersPerDegree * east * math.Cos(middle*math.Pi/180), metersPerDegree * p.Latitude}
		corner = Point{min(corner.X, points[i].X), min(corner.Y, points[i].Y)}
	}
	for i, p := range points {
		points[i] = Point{p.X - corner.X, p.Y - corner.Y}
	}
	return points
}
