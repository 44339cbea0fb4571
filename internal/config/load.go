package config

import (
	"fmt"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
)

const maxFileSize = 256 << 10

// Default returns every setting at its default. Interfaces has none and is empty.
func Default() Config {
	var c Config
	tomlkeys.Reset(c.Keys())
	return c
}

// ForInterfaces returns the defaults for interfaces named on the command line.
func ForInterfaces(names []string) (Config, error) {
	if err := checkPatterns(names); err != nil {
		return Config{}, fmt.Errorf("interfaces: %w; allowed: %s", err, allowedInterfaces)
	}
	c := Default()
	c.Interfaces = names
	return c, nil
}

// Load reads and checks a configuration file.
func Load(path string) (Config, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return Config{}, err
	}
	return parse(path, text)
}

// Parse checks the contents of a configuration file, which errors call name.
func Parse(name string, data []byte) (Config, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", name, err)
	}
	return parse(name, text)
}

func parse(file, text string) (Config, error) {
	var c Config
	lines, err := tomlkeys.Read(file, text, append(c.Keys(), c.namedKeys()...))
	if err != nil {
		return Config{}, err
	}
	if keys, problem := c.Conflict(); problem != "" {
		return Config{}, lines.Refuse(problem, keys[:]...)
	}
	if len(c.Interfaces) == 0 {
		return Config{}, fmt.Errorf("%s: %s is required; allowed: %s", file, keyInterfaces, allowedInterfaces)
	}
	return c, nil
}
