<?xml version="1.0" encoding="UTF-8"?>
<!--
  For FASTRTPS_DEFAULT_PROFILES_FILE. Fast DDS sends all of a process's messages through 512 kB of
  shared memory, in which one image overwrites whatever a busy subscriber has yet to read. Sending
  that again can take 3 s. This gives each process 16 MB.
  It names the transports itself, so on Humble it undoes ROS_LOCALHOST_ONLY.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>roomy_memory</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>network</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>roomy_memory</transport_id>
        <transport_id>network</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
