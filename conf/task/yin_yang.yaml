name: yin_yang
