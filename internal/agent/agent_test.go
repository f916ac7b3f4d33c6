package agent_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chilogin/chilogin/internal/agent"
)

const (
	windows = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) "
	mac     = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) "
	android = "Mozilla/5.0 (Linux; Android 14; K) "
	iPhone  = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) "
	blink   = "AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 "
	webKit  = "AppleWebKit/605.1.15 (KHTML, like Gecko) "
)

var known = []struct{ userAgent, want string }{
	{windows + blink + "Safari/537.36", "Chrome, Windows, computer"},
	{windows + blink + "Safari/537.36 Edg/131.0.0.0", "Edge, Windows, computer"},
	{mac + blink + "Safari/537.36 OPR/115.0.0.0", "Opera, macOS, computer"},
	{mac + webKit + "Version/18.1 Safari/605.1.15", "Safari, macOS, computer"},
	{"Mozilla/5.0 (X11; Ubuntu; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0", "Firefox, Linux, computer"},
	{"Mozilla/5.0 (X11; CrOS x86_64 14541.0.0) " + blink + "Safari/537.36", "Chrome, ChromeOS, computer"},
	{"Mozilla/5.0 (Windows NT 10.0; Trident/7.0; rv:11.0) like Gecko", "Internet Explorer, Windows, computer"},
	{android + blink + "Mobile Safari/537.36", "Chrome, Android, phone"},
	{android + blink + "Safari/537.36", "Chrome, Android, tablet"},
	{android + "SamsungBrowser/26.0 " + blink + "Mobile Safari/537.36", "Samsung Internet, Android, phone"},
	{"Mozilla/5.0 (Linux; Android 14; K; wv) " + blink + "Mobile Safari/537.36", "WebView, Android, phone"},
	{"Mozilla/5.0 (Linux; Android 14; K; wv) " + blink + "Mobile Safari/537.36 MicroMessenger/8.0.50", "WeChat, Android, phone"},
	{"Mozilla/5.0 (Android 14; Mobile; rv:133.0) Gecko/133.0 Firefox/133.0", "Firefox, Android, phone"},
	{iPhone + webKit + "Version/18.1 Mobile/15E148 Safari/604.1", "Safari, iPhone, phone"},
	{iPhone + webKit + "CriOS/131.0 Mobile/15E148 Safari/604.1", "Chrome, iPhone, phone"},
	{iPhone + webKit + "Mobile/15E148", ", iPhone, phone"},
	{"Mozilla/5.0 (iPad; CPU OS 17_7 like Mac OS X) " + webKit + "FxiOS/133.0 Mobile/15E148 Safari/605.1.15", "Firefox, iPad, tablet"},
	{"Dalvik/2.1.0 (Linux; U; Android 14; Pixel 8)", "Dalvik, Android, phone"},
	{"curl/8.5.0", "curl, , other"},
	{"Go-http-client/2.0", "Go-http-client, , other"},
	{"", ", , other"},
	{"Mozilla/5.0", ", , other"},
	{"Safe, do not log this out/1.0", ", , other"},
	{"\u212a/1.0", ", , other"},
	{strings.Repeat("x", 33), ", , other"},
}

func TestParseNamesBrowserAndSystem(t *testing.T) {
	for _, c := range known {
		client := agent.Parse(c.userAgent)
		if got := client.Browser + ", " + client.System + ", " + client.Kind; got != c.want {
			t.Errorf("%q is %q", c.userAgent, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range known {
		f.Add(c.userAgent)
	}
	plain := regexp.MustCompile(`^[A-Za-z0-9 ._-]{0,32}$`)
	f.Fuzz(func(t *testing.T, userAgent string) {
		client := agent.Parse(userAgent)
		if !plain.MatchString(client.Browser) || !plain.MatchString(client.System) ||
			!slices.Contains([]string{"computer", "phone", "tablet", "other"}, client.Kind) || (client.System == "") != (client.Kind == "other") {
			t.Errorf("got %+v", client)
		}
	})
}
