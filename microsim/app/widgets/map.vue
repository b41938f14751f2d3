<template>
  <div class="ms-map">
    <h3>{{ title }}</h3>
    <p class="ms-readout">{{ told(over >= 0 ? over : chosen) }}</p>
    <div class="ms-plane">
      <svg :viewBox="view().join(' ')" tabindex="0" role="img" @keydown="key" @mouseleave="over = -1"
        :aria-label="`${title}. ${told(chosen)}. The arrow keys choose another region.`">
        <path v-for="(place, index) in places" :d="place.path" :fill="fills[index]"
          :data-region="place.name" @click="pick(index)" @mouseenter="over = index" />
        <path v-if="chosen >= 0" class="ms-chosen" :d="places[chosen].path" />
        <text v-for="place in named()" :x="place.x" :y="place.y" :font-size="letter()"
          :stroke-width="letter() / 4" :font-weight="place === places[chosen] ? 700 : 400">{{ cut(place.name) }}</text>
      </svg>
      <div class="ms-zoom">
        <button aria-label="Zoom in on the region shown" :disabled="zoom >= 32" @click="zoom *= 2">+</button>
        <button aria-label="Zoom out" :disabled="zoom <= 1" @click="zoom /= 2">−</button>
      </div>
      <div class="ms-legend" aria-hidden="true">
        <div v-for="(edge, index) in edges"><i :style="{ background: colours[index] }"></i><span>{{ edge }}</span></div>
      </div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ over: -1, zoom: 1, box: [480, 420] }),
  watch: { places() { this.over = -1; this.zoom = 1; } },
  mounted() {
    this.sizes = new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (width && height) requestAnimationFrame(() => { this.box = [width, height]; });
    });
    this.sizes.observe(this.$el.querySelector("svg"));
  },
  destroyed() { this.sizes.disconnect(); },
  methods: {
    told(index) { return this.places[index] ? `${this.places[index].name}: ${this.texts[index]}` : ""; },
    cut(name) { return name.length > 22 ? `${name.slice(0, 21)}…` : name; },
    unit() { return 1.04 * Math.max(this.size[0] / this.box[0], this.size[1] / this.box[1]) / this.zoom; },
    letter() { return 11.5 * this.unit(); },
    view() {
      const own = this.zoom > 1 && this.places[this.chosen];
      const [x, y] = own ? [own.x, own.y] : this.size.map(side => side / 2);
      const [wide, tall] = this.box.map(side => side * this.unit());
      return [x - wide / 2, y - tall / 2, wide, tall];
    },
    named() {  // the chosen region, and then every name in sight that touches no other
      const kept = [], letter = this.letter(), [left, top, wide, tall] = this.view();
      const half = place => 0.31 * letter * this.cut(place.name).length;
      const seen = this.places.filter(p => p.x > left && p.x < left + wide && p.y > top && p.y < top + tall);
      for (const place of [this.places[this.chosen], ...(seen.length <= 60 ? seen : [])]) {
        const touches = other => Math.abs(other.y - place.y) < 1.1 * letter
          && Math.abs(other.x - place.x) < half(other) + half(place);
        if (place && !kept.some(touches)) kept.push(place);
      }
      return kept;
    },
    key(event) {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.pick((Math.max(this.chosen, 0) + step + this.places.length) % this.places.length);
    },
  },
};
</script>
