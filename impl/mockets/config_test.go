package mockets

import (
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func TestEveryKeyOfTheFile(t *testing.T) {
	const file = `
		MTU=1000
		ConnectTimeout=1
		UDPReceiveConnectionTimeout=2
		UDPReceiveTimeout=3
		KeepAliveTimeout=4
		DisableKeepAlive=true
		InitialAssumedRTT=5
		MinimumRTO=6
		MaximumRTO=7
		RTOFactor=1.5
		RTOConstant=8
		DisableRetransmitCountFactorInRTO=TRUE
		maximumwindowsize = 9000   # any case, with spaces and a comment
		SAckTransmitTimeout="10"
		TransmitRateLimit=11
		FastRetransmit=yes
		UseTwoWayHandshake=1
		UseBandwidthEstimation=true
		UseReceiverSideBandwidthEstimation=true
		InitialAssumedBandwidth=12
		UseCongestionControl=CongestionController
		TransmissionRateModulationInitialThreshold=13
		EnableXMitLogging=true
		EnableRecvLogging=true
		DTLS=false
		LocalAddress=127.0.0.1`
	want := Config{
		Identifier: "kept", MTU: 1000, ConnectTimeout: ms, HandshakeWait: 2 * ms, WarningInterval: 3 * ms, KeepAlive: 4 * ms,
		DisableKeepAlive: true, InitialRTT: 5 * ms, MinRTO: 6 * ms, MaxRTO: 7 * ms, RTOFactor: 1.5, RTOConstant: 8 * ms,
		DisableBackoff: true, Window: 9000, SAckDelay: 10 * ms, RateLimit: 11, FastRetransmit: true, TwoWayHandshake: true,
		EstimateBandwidth: true, ReportBandwidth: true, InitialBandwidth: 12 << 10, Congestion: WindowControl, InitialRate: 13,
		LogSent: true, LogReceived: true,
	}
	var wide []byte // as Notepad saves "Unicode"
	for _, u := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(file, "\n", "\r\n"))) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	for _, text := range []string{file, string(wide)} {
		got := Config{Identifier: "kept"}
		warnings, err := got.read(strings.NewReader(text), "f")
		if err != nil || !reflect.DeepEqual(got, want) || len(warnings) != 1 || !strings.HasPrefix(warnings[0], "f:27: LocalAddress is ignored") {
			t.Errorf("got %+v, %q, %v", got, warnings, err)
		}
	}
}

func TestTheSampleFileHoldsTheRecommendedSettings(t *testing.T) {
	got := Config{ExchangeKeys: true}
	if _, err := got.ReadFile("testdata/satellite.conf"); err != nil || !reflect.DeepEqual(got, recommended) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestABadFileNamesTheCauseAndChangesNothing(t *testing.T) {
	for text, want := range map[string]string{
		"MTU":                          `f:2: "MTU" is not Key=value`,
		"MTU=9000":                     "from 128 to 2048",
		"ConnectTimeout=30,000":        "digits alone",
		"RTOFactor=NaN":                "from 0.1 to 1000",
		"FastRetransmit=maybe":         "true or false",
		"FastRetransmt=true":           "FastRetransmit",
		"UseCongestionControl=cubic":   "TransmissionRateModulation",
		"DTLS=true":                    "not be encrypted",
		"MaximumRTO=5":                 "less than MinRTO",
		strings.Repeat("#\n", 1<<19+1): "larger than the limit",
	} {
		var c Config
		if _, err := c.read(strings.NewReader("RTOConstant=1\n"+text), "f"); err == nil || !strings.Contains(err.Error(), want) || c.RTOConstant != 0 {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, c := range map[string]Config{
		"MTU is 20":         {MTU: 20},
		"Linger is -1s":     {Linger: -time.Second},
		"unknown dialect":   {Dialect: 2},
		"unknown congest":   {Congestion: 3},
		"cannot exchange k": {TwoWayHandshake: true, ExchangeKeys: true},
	} {
		if _, err := Listen(t.Context(), ":0", c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
