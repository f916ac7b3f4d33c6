// Package agent names the browser and system in a User-Agent header.
package agent

import "strings"

// A Client is what a User-Agent claims to be. What is not known is empty.
type Client struct {
	Browser, System string
	// Kind is "computer", "phone", "tablet" or "other".
	Kind string
}

// Browsers name those that they descend from, so the order matters.
var browsers = []struct{ mark, name string }{
	{"wxwork/", "WeCom"}, {"MicroMessenger/", "WeChat"}, {"DingTalk", "DingTalk"}, {"AlipayClient/", "Alipay"},
	{"Instagram ", "Instagram"}, {"FBAV/", "Facebook"}, {" GSA/", "Google app"}, {"Electron/", "Electron"},
	{"Edg/", "Edge"}, {"Edge/", "Edge"}, {"EdgA/", "Edge"}, {"EdgiOS/", "Edge"},
	{"OPR/", "Opera"}, {"OPT/", "Opera"}, {"Opera", "Opera"}, {"Vivaldi/", "Vivaldi"}, {"YaBrowser/", "Yandex Browser"},
	{"SamsungBrowser/", "Samsung Internet"}, {"HuaweiBrowser/", "Huawei Browser"}, {"MiuiBrowser/", "Mi Browser"},
	{"UCBrowser/", "UC Browser"}, {"Quark/", "Quark"}, {"QQBrowser/", "QQ Browser"}, {"DuckDuckGo/", "DuckDuckGo"}, {"Ddg/", "DuckDuckGo"},
	{"Firefox/", "Firefox"}, {"FxiOS/", "Firefox"}, {"CriOS/", "Chrome"}, {"Chromium/", "Chromium"},
	{"; wv)", "WebView"}, {"Chrome/", "Chrome"}, {"Epiphany/", "GNOME Web"}, {"Safari/", "Safari"}, {"Trident/", "Internet Explorer"},
}

var systems = []struct{ mark, name, kind string }{
	{"Windows", "Windows", "computer"}, {"iPad", "iPad", "tablet"}, {"iPhone", "iPhone", "phone"},
	{"HarmonyOS", "HarmonyOS", "phone"}, {"OpenHarmony", "HarmonyOS", "phone"}, {"Android", "Android", "phone"},
	{"CrOS", "ChromeOS", "computer"}, {"Macintosh", "macOS", "computer"},
	{"FreeBSD", "FreeBSD", "computer"}, {"OpenBSD", "OpenBSD", "computer"}, {"Linux", "Linux", "computer"},
}

// Parse never fails. A program that does not pose as a browser goes by its own name.
func Parse(userAgent string) Client {
	client := Client{Browser: browserOf(userAgent), Kind: "other"}
	for _, system := range systems {
		if strings.Contains(userAgent, system.mark) {
			client.System, client.Kind = system.name, system.kind
			break
		}
	}
	// Android's browsers say "Mobile" on phones only.
	if client.Kind == "phone" && strings.HasPrefix(userAgent, "Mozilla/") && !strings.Contains(userAgent, "Mobile") {
		client.Kind = "tablet"
	}
	return client
}

// Names is Parse for a text in which the client must have no say. It gives no program's own name.
func Names(userAgent string) (browser, system string) {
	return listedBrowser(userAgent), Parse(userAgent).System
}

func listedBrowser(userAgent string) string {
	for _, browser := range browsers {
		if strings.Contains(userAgent, browser.mark) {
			return browser.name
		}
	}
	return ""
}

func browserOf(userAgent string) string {
	if name := listedBrowser(userAgent); name != "" {
		return name
	}
	const maxName, nameLetters = 32, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_."
	product, _, _ := strings.Cut(userAgent, "/")
	if product == "Mozilla" || len(product) > maxName || strings.Trim(product, nameLetters) != "" {
		return ""
	}
	return product
}
