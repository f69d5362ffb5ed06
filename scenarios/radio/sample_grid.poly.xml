<?xml version="1.0" encoding="UTF-8"?>
<!-- The blocks of the sample grid, each wholly built up, between streets 20 m wide. -->
<additional>
    <poly id="block_0_0" type="building" fill="1" shape="10,10 240,10 240,423 10,423 10,10"/>
    <poly id="block_0_1" type="building" fill="1" shape="10,443 240,443 240,856 10,856 10,443"/>
    <poly id="block_0_2" type="building" fill="1" shape="10,876 240,876 240,1289 10,1289 10,876"/>
    <poly id="block_1_0" type="building" fill="1" shape="260,10 490,10 490,423 260,423 260,10"/>
    <poly id="block_1_1" type="building" fill="1" shape="260,443 490,443 490,856 260,856 260,443"/>
    <poly id="block_1_2" type="building" fill="1" shape="260,876 490,876 490,1289 260,1289 260,876"/>
    <poly id="block_2_0" type="building" fill="1" shape="510,10 740,10 740,423 510,423 510,10"/>
    <poly id="block_2_1" type="building" fill="1" shape="510,443 740,443 740,856 510,856 510,443"/>
    <poly id="block_2_2" type="building" fill="1" shape="510,876 740,876 740,1289 510,1289 510,876"/>
</additional>
