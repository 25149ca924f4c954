package netsim

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var numberAndUnit = regexp.MustCompile(`^([0-9]+\.?[0-9]*|\.[0-9]+)([^0-9.]*)$`)

// The units are those of tc, for which "bps" means bytes a second.
var (
	timeUnits = map[string]string{"sec": "s", "secs": "s", "msec": "ms", "msecs": "ms", "usec": "us", "usecs": "us"}
	rateUnits = map[string]float64{
		"bit": 1, "kbit": 1e3, "mbit": 1e6, "gbit": 1e9, "tbit": 1e12,
		"kibit": 1 << 10, "mibit": 1 << 20, "gibit": 1 << 30, "tibit": 1 << 40,
		"bps": 8, "kbps": 8e3, "mbps": 8e6, "gbps": 8e9, "tbps": 8e12,
		"kibps": 8 << 10, "mibps": 8 << 20, "gibps": 8 << 30, "tibps": 8 << 40,
	}
	sizeUnits = map[string]float64{"": 1, "b": 1, "k": 1 << 10, "kb": 1 << 10, "m": 1 << 20, "mb": 1 << 20, "g": 1 << 30, "gb": 1 << 30}
)

func parseTime(word string) (time.Duration, bool) {
	if m := numberAndUnit.FindStringSubmatch(word); m != nil && timeUnits[m[2]] != "" {
		word = m[1] + timeUnits[m[2]]
	}
	d, err := time.ParseDuration(word)
	return d, err == nil && d >= 0
}

// parsePercent insists on the sign, without which 0.1 could mean two things.
func parsePercent(word string) (float64, bool) {
	m := numberAndUnit.FindStringSubmatch(word)
	if m == nil {
		return 0, false
	}
	p, err := strconv.ParseFloat(m[1]+"e-2", 64)
	return p, err == nil && p <= 1 && (m[2] == "%" || m[2] == "" && p == 0)
}

func parseScaled(word string, units map[string]float64, most float64) (int64, bool) {
	m := numberAndUnit.FindStringSubmatch(word)
	if m == nil {
		return 0, false
	}
	v, err := strconv.ParseFloat(m[1], 64)
	v *= units[m[2]]
	if err != nil || v < 1 || v > most || units[m[2]] == 1 && v != math.Trunc(v) {
		return 0, false
	}
	return int64(math.Round(v)), true
}

// formatPercent moves the decimal point in the text, which multiplying by 100 would blur.
func formatPercent(p float64) string {
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(p, 'f', -1, 64), ".")
	fraction += "00"
	whole = strings.TrimLeft(whole+fraction[:2], "0")
	if whole == "" {
		whole = "0"
	}
	return strings.TrimSuffix(whole+"."+strings.TrimRight(fraction[2:], "0"), ".") + "%"
}

func formatTime(d time.Duration) string {
	text := strings.Replace(d.String(), "µ", "u", 1)
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	return strings.Replace(text, "h0m", "h", 1-strings.Count(text, "s"))
}

func formatRate(bitsPerSecond int64) string {
	for _, unit := range []string{"tbit", "gbit", "mbit", "kbit"} {
		if scale := int64(rateUnits[unit]); bitsPerSecond%scale == 0 {
			return strconv.FormatInt(bitsPerSecond/scale, 10) + unit
		}
	}
	return strconv.FormatInt(bitsPerSecond, 10) + "bit"
}
