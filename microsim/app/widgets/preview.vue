<template>
  <div class="ms-preview">
    <p class="ms-text" role="status">{{ asked[points.length] }}</p>
    <table>
      <tr><th></th><th v-for="column in columns">{{ column }}</th></tr>
      <tr v-for="[row, cells] in rows" :class="{ 'ms-pointed': points[0] <= row && row <= points[points.length - 1] }">
        <th>{{ row }}</th>
        <td v-for="(cell, at) in cells">
          <button :aria-label="`Row ${row}, column ${columns[at]}: ${cell}`" @click="take(row, columns[at])">{{ cell }}</button>
        </td>
      </tr>
    </table>
  </div>
</template>

<script>
module.exports = {
  data: () => ({
    points: [],
    asked: [
      "1. Click the first row of the header, below any title.",
      "2. Click the last row of the header. It may be the same row.",
      "3. Click the first figure, at the top left of the figures.",
    ],
  }),
  methods: {
    take(row, column) {
      if (this.points.length < 2) return this.points.push(row) && this.points.sort((a, b) => a - b);
      this.point([...this.points, row, column]);
      this.points = [];
    },
  },
};
</script>
