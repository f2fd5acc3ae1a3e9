<?xml version="1.0" encoding="UTF-8"?>
<Partition version="1">
  <Group>
    <State>Sunny</State>
  </Group>
  <Group>
    <State>Rainy</State>
    <State>Cloudy</State>
  </Group>
</Partition>
