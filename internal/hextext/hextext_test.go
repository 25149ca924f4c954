package hextext

import (
	"strings"
	"testing"
)

func TestPastedFormsReadTheSame(t *testing.T) {
	const want = "\x02\xab\x00\x0acafe"
	for _, text := range []string{
		"02ab000a63616665", "02 AB 00 0A 63 61 66 65\n", "02:ab:00:0a:63:61:66:65", "02-AB-00-0A-63-61-66-65",
		"0x02ab000a63616665", "{0x2, 0XAB, 0x0, 0xa, 0x63, 0x61, 0x66, 0x65};", `"\x02\xab\x00\x0a\x63\x61\x66\x65"`,
		"\t02ab 000a\r\n6361\u00a06665 ",
		"00000000: 02ab 000a 6361 6665                      ....cafe\n",
		"00000000  02 ab 00 0a 63 61 66 65                           |....cafe|\n00000008\n",
		"0000   02 ab 00 0a   ....\n0004   63 61 66 65   cafe\n",
		"\t0x0000:  02ab 000a\n\t0x0004:  6361 6665  cafe\n",
	} {
		if got, err := Parse(text); err != nil || string(got) != want {
			t.Errorf("Parse(%q) = %x, %v", text, got, err)
		}
	}
}

func TestLeadingZerosAreNotAnOffset(t *testing.T) {
	for _, text := range []string{"0000 0001", "00:00:00:01", "00000001"} {
		if got, err := Parse(text); err != nil || string(got) != "\x00\x00\x00\x01" {
			t.Errorf("Parse(%q) = %x, %v", text, got, err)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"02 a":                           `"a" has 1 hex digits`,
		"0x":                             "has 0 hex digits",
		"02abzz":                         `after 2 bytes, "zz" is not hex`,
		"02 #1":                          "is not hex",
		"0000  01 02\n0010  03\n":        "a row is missing",
		"00000000  01 02\n*\n00000020\n": "add -v",
	} {
		if got, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %x, %v; want an error with %q", text, got, err, want)
		}
	}
}
